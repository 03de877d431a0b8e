"""Every answer that applies to a model, as the commands print them."""
