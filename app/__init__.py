"""Ratesmith. The public surface is the HTTP API, the command and its settings, not this package."""

__version__ = "0.1.0"
