"""Checks of the gain over all frequencies, at one point and along one parameter."""
