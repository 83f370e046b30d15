"""Ways to price claims from a model's answers."""
