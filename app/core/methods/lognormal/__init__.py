"""Log-normal forward rates: Black's formula or a PDE on one rate, and simulation on several."""
