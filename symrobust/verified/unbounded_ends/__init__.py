"""Checks that a property holds on a whole ray of one parameter."""
