"""Uncertain systems, their parameters, realisations and feedback."""
