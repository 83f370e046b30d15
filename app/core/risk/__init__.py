"""How values move with the curves, the model and time; and hedges against that."""
