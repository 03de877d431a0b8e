"""The proved answers for one parameter."""
