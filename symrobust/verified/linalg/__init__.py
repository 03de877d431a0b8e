"""Linear algebra in balls: of doubles for speed, and of Arb's numbers for many digits."""
