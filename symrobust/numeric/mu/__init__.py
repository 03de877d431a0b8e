"""Both bounds on mu in doubles, for a matrix and over frequency."""
