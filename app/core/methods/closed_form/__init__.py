"""Exact prices: formulas, and quadrature that is refined until it settles."""
