"""Pure numerics: no I/O, no clock, no mutable globals."""
