"""The terms of the wire contract, each defined once."""
