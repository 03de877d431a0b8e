"""A real root of a polynomial, which can be narrowed to any accuracy."""

from contextlib import suppress
from typing import Any

import mpmath
from flint import arb, arb_poly, fmpq, fmpq_poly, fmpz, fmpz_poly, nmod_poly

from symrobust.base.budget import Budget
from symrobust.base.decimals import decimal_exponent
from symrobust.base.precision import ball_precision, mpmath_precision
from symrobust.base.rationals import binary_exponent, to_fmpq, to_fraction
from symrobust.exact.algebra.common_factors import gcd
from symrobust.exact.algebra.irrational_numbers import Undecided
from symrobust.exact.algebra.real_polynomial import RealPolynomial, Univariate, as_balls
from symrobust.results import balls
from symrobust.results.finding import Finding

# A root is tested once, at this accuracy, for being a fraction.
_RECOGNITION_BITS = 200


class RealRoot:
    """This is the one root of a square-free polynomial between two rationals that are not roots.

    Equal bounds mean that very number. A bound moves only on a proved sign, so the root stays
    between the bounds (the intermediate value theorem).
    """

    def __init__(self, polynomial: Univariate, lower: fmpq, upper: fmpq) -> None:
        self.polynomial, self.lower, self.upper = polynomial, lower, upper
        self._sign_below = sign_at(polynomial, lower)
        self._gain = 2
        self._tested_for_fraction = False
        if isinstance(polynomial, fmpz_poly) and polynomial.degree() == 1:
            self.lower = self.upper = fmpq(-polynomial[0], polynomial[1])
        self.cut(fmpq(0))

    @staticmethod
    def of(value: fmpq) -> "RealRoot":
        """Return a rational number as a root."""
        return RealRoot(fmpz_poly([-value.p, value.q]), value, value)

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self.polynomial, RealPolynomial):
            return RealRoot, (self.polynomial, self.lower, self.upper)
        return _restore, (self.polynomial.coeffs(), self.lower, self.upper)

    @property
    def is_rational(self) -> bool:
        """True means that the number is exactly ``lower``. False does not prove it irrational."""
        return self.lower == self.upper

    def cut(self, point: fmpq) -> None:
        """Move a bound to this point, if it lies between them."""
        if self.lower < point < self.upper:
            sign = sign_at(self.polynomial, point)
            if sign != -self._sign_below:
                self.lower = point
            if sign != self._sign_below:
                self.upper = point

    def narrow(self, most_bits: int = 1 << 62) -> None:
        """Take one step of Abbott's quadratic refinement: mpmath proposes, exact signs confirm."""
        if self.is_rational:
            return
        gain = max(2, min(self._gain, most_bits))
        width, lower = self.upper - self.lower, self.lower
        with mpmath_precision(gain + 16):
            below, above = (
                mpmath.mpf(tuple(map(int, _ball_at(self.polynomial, x, gain + 8).mid().man_exp())))
                for x in (self.lower, self.upper)
            )
            index = int(mpmath.nint(mpmath.ldexp(below / (below - above), gain)))
        cell = width / fmpz(2) ** gain
        for offset in (0, 1, -1):
            self.cut(lower + (index + offset) * cell)
        if self.upper - self.lower <= cell:
            self._gain = 2 * gain
        else:
            self._gain = gain // 2
            self.cut((self.lower + self.upper) / 2)

    def refine(self, bits: int, budget: Budget) -> None:
        """Narrow to a relative width below ``2**-bits``."""
        while not self.is_rational:
            size = min(abs(self.lower), abs(self.upper))
            missing = bits + 1 - binary_exponent(size / (self.upper - self.lower)) if size else bits
            if missing <= 0:
                return
            budget.check()
            self.narrow(missing + 2)

    def ball(self, bits: int, budget: Budget) -> arb:
        """Narrow to so many bits, and return a ball that holds the root."""
        self.refine(bits, budget)
        return balls.spanning(self.lower, self.upper)

    def recognise_fraction(self, budget: Budget) -> None:
        """Close the bounds on the root if it is a short fraction, which an exact sign confirms.

        A long fraction may go unrecognised.
        """
        polynomial = self.polynomial
        if not (self.is_rational or self._tested_for_fraction) and _may_have_fraction(polynomial):
            self.refine(_RECOGNITION_BITS, budget)
            slack = abs(self.lower) / fmpz(2) ** _RECOGNITION_BITS
            candidate = simplest_between(self.lower - slack, self.upper + slack)
            if isinstance(polynomial, fmpz_poly):
                if polynomial.leading_coefficient() % candidate.q == 0:
                    self.cut(candidate)
            elif is_short(candidate, _RECOGNITION_BITS):
                with suppress(Undecided):
                    self.cut(candidate)
        self._tested_for_fraction = True

    def enclosure(self, bits: int, budget: Budget) -> Finding:
        """Return the binary cell that holds the number, or the number if it is a known fraction.

        The cell does not depend on the narrowing that went before.
        """
        self.recognise_fraction(budget)
        self.refine(bits + 2, budget)
        if not self.is_rational:
            cell = fmpq(2) ** (binary_exponent(min(abs(self.lower), abs(self.upper))) - bits)
            self.cut((self.upper / cell).floor() * cell)
        if self.is_rational:
            return Finding.exactly(self.lower)
        middle = (self.lower + self.upper) / 2
        cell = fmpq(2) ** (binary_exponent(middle) - bits)
        lower = (middle / cell).floor() * cell
        return Finding(to_fraction(lower), to_fraction(lower + cell))

    def is_root_of(self, other: Univariate, budget: Budget) -> bool:
        """Return whether the other polynomial is 0 at this number. Both answers are proved.

        The greatest common divisor has at most this one root between the bounds, and it is simple.
        So the divisor changes sign between them exactly if the root is shared.
        """
        if self.is_rational:
            return sign_at(other, self.lower) == 0
        if isinstance(self.polynomial, RealPolynomial) or isinstance(other, RealPolynomial):
            with ball_precision(2 * _RECOGNITION_BITS):
                if as_balls(other)(self.ball(_RECOGNITION_BITS, budget)) != 0:
                    return False
            if self.is_rational:
                return sign_at(other, self.lower) == 0
        common = gcd(self.polynomial, other, budget)
        return sign_at(common, self.lower) != sign_at(common, self.upper)

    def compare(self, other: "RealRoot", budget: Budget) -> int:
        """Return the proved sign of ``self - other``.

        Equality is shown by a common factor, and never inferred from closeness.
        """
        may_be_equal = None
        while True:
            for root, points in ((self, other), (other, self)):
                root.cut(points.lower)
                root.cut(points.upper)
            if (self.lower, self.upper) != (other.lower, other.upper):
                if self.upper <= other.lower or other.upper <= self.lower:
                    return -1 if self.upper <= other.lower else 1
                continue
            if may_be_equal is None:
                may_be_equal = self.is_root_of(other.polynomial, budget)
            if may_be_equal:
                return 0
            budget.check()
            self.narrow()


def _restore(coefficients: list[fmpz], lower: fmpq, upper: fmpq) -> RealRoot:
    return RealRoot(fmpz_poly(coefficients), lower, upper)


def is_short(fraction: fmpq, bits: int) -> bool:
    """Return whether the fraction is too short to match so many bits of a number by chance."""
    return fraction.p.bit_length() + fraction.q.bit_length() < bits - 30


def _may_have_fraction(polynomial: Univariate) -> bool:
    """A rational root is a root modulo each prime that does not divide the leading coefficient."""
    if isinstance(polynomial, RealPolynomial):
        return True
    images = (nmod_poly(polynomial, prime) for prime in (3, 5, 7, 11, 13, 17, 19, 23, 29, 31))
    return all(image.degree() < polynomial.degree() or image.roots() for image in images)


def sign_at(polynomial: Univariate, point: fmpq) -> int:
    """Return the proved sign of the value as -1, 0 or 1. Irrational ones may raise `Undecided`."""
    value = _ball_at(polynomial, point, 2)
    return (value > 0) - (value < 0)


def _ball_at(polynomial: Univariate, point: fmpq, bits: int) -> arb:
    """The value to so many bits: by balls while they are cheaper, then exactly."""
    if isinstance(polynomial, RealPolynomial):
        return polynomial.value(point, bits)
    precision = point.height_bits() + bits + 64
    while 4 * precision < polynomial.degree() * point.height_bits() + polynomial.height_bits():
        with ball_precision(precision):
            value: arb = arb_poly(polynomial)(arb(point))
        if value.rel_accuracy_bits() >= bits:
            return value
        precision *= 2
    with ball_precision(bits + 8):
        return arb(fmpq_poly(polynomial)(point))


def simplest_between(lower: fmpq, upper: fmpq) -> fmpq:
    """Return the fraction with the smallest denominator in a closed interval."""
    if upper < 0:
        return -simplest_between(-upper, -lower)
    lower = max(lower, fmpq(0))
    p, q, previous_p, previous_q = fmpz(1), fmpz(0), fmpz(0), fmpz(1)
    while lower.ceil() > upper:
        whole = lower.floor()
        p, q, previous_p, previous_q = whole * p + previous_p, whole * q + previous_q, p, q
        lower, upper = 1 / (upper - whole), 1 / (lower - whole)
    return fmpq(lower.ceil() * p + previous_p, lower.ceil() * q + previous_q)


def point_between(left: RealRoot | None, right: RealRoot | None, budget: Budget) -> fmpq:
    """Return a short fraction strictly between two numbers, of which ``left`` is the smaller.

    ``None`` stands for an infinity.
    """
    if left is None:
        return fmpq(0) if right is None else fmpq(right.lower.floor() - 1)
    if right is None:
        return fmpq(left.upper.ceil() + 1)
    while left.upper >= right.lower:
        budget.check()
        left.narrow()
        right.narrow()
    margin = (right.lower - left.upper) * 3 / 8
    return simplest_between(left.upper + margin, right.lower - margin)


def decimal_near(root: RealRoot, bits: int, budget: Budget, *, upward: bool) -> fmpq:
    """Return the number itself if it is a known fraction, else a decimal on a chosen side of it."""
    found = root.enclosure(bits, budget)
    if root.is_rational:
        return root.lower
    value = to_fmpq(found.upper if upward else found.lower)
    cell = fmpq(10) ** (decimal_exponent(value) - bits * 3 // 10)
    return ((value / cell).ceil() if upward else (value / cell).floor()) * cell
