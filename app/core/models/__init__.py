"""Term-structure models: each answers a few questions about bond prices."""
