"""Linear algebra in doubles: Lyapunov equations, balancing and accurate products."""
