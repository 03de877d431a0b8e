"""Checks for one parameter: the poles and the H2 norm, at a point and along a range."""
