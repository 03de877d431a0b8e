"""Regions and bounds that one Lyapunov matrix guarantees."""
