"""The Routh table, the Hurwitz minor, and the guardian polynomials made from them."""
