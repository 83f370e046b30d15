"""Discount curves: interpolation, construction and bootstrapping."""
