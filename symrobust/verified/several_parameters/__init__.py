"""The checks for several parameters: Lyapunov certificates on cells, and that cells cover a set."""
