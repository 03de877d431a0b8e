"""Real and complex roots of polynomials, isolated exactly or in balls."""
