"""The few things that methods know how to price, and the market that values them today."""
