"""The radii of several parameters."""
