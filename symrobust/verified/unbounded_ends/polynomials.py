"""Polynomials in one variable and its reciprocal, as dictionaries from powers to balls."""

from collections.abc import Iterable

from symrobust.verified.linalg.ball import Ball

Polynomial = dict[int, Ball]


def collected(terms: Iterable[tuple[int, Ball]]) -> Polynomial:
    """This adds the terms, and leaves out those that are exactly 0."""
    total: Polynomial = {}
    for power, M in terms:
        if M.mid.any() or M.rad.any():
            total[power] = total[power] + M if power in total else M
    return total


def plus(P: Polynomial, Q: Polynomial) -> Polynomial:
    """This is the sum."""
    return collected([*P.items(), *Q.items()])


def times(P: Polynomial, Q: Polynomial) -> Polynomial:
    """This is the product entry by entry, with NumPy's broadcasting."""
    return collected((j + k, left * right) for j, left in P.items() for k, right in Q.items())
