"""The guards of a radius, and the proofs that they have no zero in a set."""
