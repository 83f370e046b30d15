"""Use cases, and the store behind them."""
