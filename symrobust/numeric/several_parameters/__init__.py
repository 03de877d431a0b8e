"""The fast path for several parameters: Lyapunov certificates on boxes, and cubature."""
