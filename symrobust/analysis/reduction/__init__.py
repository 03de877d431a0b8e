"""Robust model reduction."""
