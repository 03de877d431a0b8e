"""Mu and skewed mu, their peaks over frequency, and robust performance."""
