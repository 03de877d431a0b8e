"""Local optimisers. They propose points, and prove nothing."""
