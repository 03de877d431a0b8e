"""Proofs that a polynomial is positive on a box, near its vertices or on an orthant."""
