"""The fast path for one parameter: steps with Lyapunov certificates that leave no gap."""
