"""Terms resolved to periods and rates, before any curve is applied."""
