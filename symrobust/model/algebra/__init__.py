"""Exact numbers, rational functions of the parameters, and matrices of them."""
