"""One-factor models on grids: quadrature, a PDE and lattices."""
