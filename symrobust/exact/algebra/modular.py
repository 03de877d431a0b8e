"""Integer polynomials from their values modulo primes of one word.

Each prime gives the values at a coset of its roots of unity, as NumPy vectors. Doubles appear only
in products of whole numbers below 2**53, which are exact.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from flint import fmpz, fmpz_poly
from numpy.typing import NDArray

from symrobust.base.budget import Budget

Residues = NDArray[np.int64]
_PRIME_BITS, _LIMB_BITS, _MOST_TERMS = 30, 15, 256
# So many primes in a row divide a pivot only if it is the zero polynomial.
_MOST_FAILURES = 3


class Field:
    """This class does arithmetic modulo a prime below ``2**30``, on arrays."""

    def __init__(self, prime: int) -> None:
        self.prime = prime

    def reduced(self, values: Residues) -> Residues:
        """Reduce in place. NumPy divides by one number far faster than it takes a remainder."""
        values -= values // self.prime * self.prime
        return values

    def times(self, left: Residues, right: Residues | int) -> Residues:
        """Return the products of residues, entry by entry."""
        return self.reduced(left * right)

    def matrix_product(self, left: Residues, right: Residues) -> Residues:
        """Return the product of two matrices of residues.

        Doubles compute it exactly: 256 products of 15 bits by 30 bits sum to less than ``2**53``.
        """
        total = np.zeros((len(left), right.shape[1]), np.int64)
        limbs = np.concatenate(np.divmod(left, 1 << _LIMB_BITS)).astype(np.float64)
        for start in range(0, len(right), _MOST_TERMS):
            part = slice(start, start + _MOST_TERMS)
            product = (limbs[:, part] @ right[part].astype(np.float64)).astype(np.int64)
            total += (self.reduced(product[: len(left)]) << _LIMB_BITS) + product[len(left) :]
            self.reduced(total)
        return total

    def powers(self, base: int, count: int) -> Residues:
        """Return the first ``count`` powers of the base, beginning with 1."""
        found = np.ones(1, np.int64)
        while len(found) < count:
            found = np.concatenate([found, self.times(found, pow(base, len(found), self.prime))])
        return found[:count]

    def inverses(self, rows: Sequence[Residues]) -> list[Residues] | None:
        """Return the inverse of every entry, or ``None`` if any entry is 0.

        Montgomery's trick leaves one inversion, which is a power by Fermat's little theorem.
        """
        products = [np.ones_like(rows[0])]
        for row in rows:
            products.append(self.times(products[-1], row))
        if not products[-1].all():
            return None
        inverse = products[0]
        for bit in bin(self.prime - 2)[2:]:
            inverse = self.times(inverse, inverse)
            inverse = self.times(inverse, products[-1]) if bit == "1" else inverse
        found = []
        for row, before in zip(rows[::-1], products[-2::-1], strict=True):
            found.append(self.times(inverse, before))
            inverse = self.times(inverse, row)
        return found[::-1]


# From the inputs' values, one row for each, to those of the results; None at a zero pivot.
Recipe = Callable[[Field, Residues], list[Residues] | None]


def reconstruct(
    inputs: Sequence[fmpz_poly], recipe: Recipe, degree: int, bits: int, budget: Budget, stage: str
) -> list[fmpz_poly] | None:
    """Return the recipe's results, given bounds on their degree and their coefficients' bits.

    If the bounds hold, the results are exact by the Chinese remainder theorem, since the primes'
    product exceeds twice every coefficient. ``None`` proves nothing: several primes in a row met a
    zero pivot, or the primes ran out.
    """
    transform = _Transform(degree + 1, max(map(len, inputs)))
    width = transform.input_length
    coefficients = [int(polynomial[k]) for polynomial in inputs for k in range(width)]
    images: dict[int, list[Residues]] = {}
    modulus, failures = fmpz(1), 0
    for field in transform.fields():
        budget.report(stage, min(1, modulus.bit_length() / (bits + 2)))
        residues = np.array([value % field.prime for value in coefficients]).reshape(-1, width)
        found = transform.through(recipe, field, residues)
        failures = failures + 1 if found is None else 0
        if failures == _MOST_FAILURES:
            break
        if found is not None:
            images[field.prime], modulus = found, modulus * field.prime
        if modulus.bit_length() > bits + 2:
            return _from_residues(images, modulus, budget)
    return None


class _Transform:
    """A Fourier transform of a length near ``count``, as two products of matrices."""

    def __init__(self, count: int, input_length: int) -> None:
        first = math.isqrt(count - 1) + 1
        second = -(-count // first)
        self._count, self._length, self.input_length = count, first * second, input_length

        def exponents(rows: int, columns: int, step: int) -> Residues:
            return np.outer(np.arange(rows) * step, np.arange(columns)) % self._length

        self._forward = exponents(input_length, self._length, 1)
        self._backward = [
            exponents(first, first, -second),
            exponents(first, second, -1),
            exponents(second, second, -first),
        ]

    def fields(self) -> Iterator[Field]:
        for multiple in range((2**_PRIME_BITS - 2) // self._length, 2**20 // self._length, -1):
            if fmpz(multiple * self._length + 1).is_prime():
                yield Field(multiple * self._length + 1)

    def through(self, recipe: Recipe, field: Field, inputs: Residues) -> list[Residues] | None:
        """From the inputs' coefficients to the results'."""
        prime, roots = field.prime, field.powers(self._root_of_unity(field.prime), self._length)
        # The coset avoids points such as 1 and -1, where a pivot may be zero for every prime.
        shift = pow(5, 77, prime)
        scaled = field.times(inputs, field.powers(shift, self.input_length))
        results = recipe(field, field.matrix_product(scaled, roots[self._forward]))
        if results is None:
            return None
        unshift = field.powers(pow(shift, -1, prime), self._count)
        unshift = field.times(unshift, pow(self._length, -1, prime))
        first, twiddles, second = (roots[exponents] for exponents in self._backward)
        found = []
        for values in results:
            half = field.times(
                field.matrix_product(first, values.reshape(twiddles.shape)), twiddles
            )
            whole = field.matrix_product(half, second).T.ravel()
            found.append(field.times(whole[: self._count], unshift))
        return found

    def _root_of_unity(self, prime: int) -> int:
        parts = [self._length // int(factor) for factor, _ in fmpz(self._length).factor()]
        roots = (pow(base, (prime - 1) // self._length, prime) for base in range(2, prime))
        return next(root for root in roots if all(pow(root, part, prime) != 1 for part in parts))


def _from_residues(
    images: dict[int, list[Residues]], modulus: fmpz, budget: Budget
) -> list[fmpz_poly]:
    """The Chinese remainder theorem, summed in a tree."""

    def summed(primes: list[int]) -> tuple[list[fmpz_poly], fmpz]:
        budget.check()
        if len(primes) == 1:
            (prime,) = primes
            weight = pow(int(modulus % prime**2) // prime, -1, prime)
            return [fmpz_poly((x * weight % prime).tolist()) for x in images[prime]], fmpz(prime)
        (left, m), (right, n) = summed(primes[::2]), summed(primes[1::2])
        return [a * n + b * m for a, b in zip(left, right, strict=True)], m * n

    half = modulus // 2
    return [
        fmpz_poly([(value + half) % modulus - half for value in total.coeffs()])
        for total in summed(list(images))[0]
    ]
