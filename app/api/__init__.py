"""The HTTP face: thin routes over the services."""
