"""Resolvers: each turns a batch of one kind of instrument into claims."""
