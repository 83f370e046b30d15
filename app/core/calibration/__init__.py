"""Fitting a model to quoted prices and volatilities."""
