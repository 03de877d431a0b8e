"""The companion method in mpmath. Its answers are not proved, and no proof uses it."""
