"""The checks of both bounds on mu, for a matrix and over all frequencies."""
