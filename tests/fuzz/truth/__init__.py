"""Models whose answers are known by construction. Nothing here uses symrobust."""
