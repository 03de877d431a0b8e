"""The poles at the nominal point."""
