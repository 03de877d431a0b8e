"""Searches for certificates that hold on a whole ray of one parameter."""
