"""Searches for reduced models in doubles."""
