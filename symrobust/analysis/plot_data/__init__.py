"""The curves and the further answers that the pictures show."""
