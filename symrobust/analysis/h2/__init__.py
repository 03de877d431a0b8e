"""The values of the squared H2 norm: nominal, mean and worst."""
