"""Simulation under every short-rate model."""
