"""The intervals and the sets of one parameter."""
