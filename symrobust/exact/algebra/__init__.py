"""Integer polynomials and matrices, balls, and numbers with irrational constants."""
