"""Workers: stateless, and thin over the services."""
