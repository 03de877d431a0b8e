"""The checks of both bounds on mu, and exact linear fractional transformations."""
