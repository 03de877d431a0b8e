"""Limits on input. Each is checked before the work that it guards is done."""

from symrobust.errors import ModelError

FILE_BYTES = 256 * 2**20
NESTING = 100
DEGREE = 1000
DECIMAL_EXPONENT = 10_000
NUMBER_DIGITS = 200_000
MATRIX_SIDE = 10_000
MATRIX_POWER = 64
TERMS = 100_000
# Products of terms in one multiplication.
TERM_PAIRS = 25_000_000
# Digits in all the coefficients of one polynomial.
POLYNOMIAL_DIGITS = 20_000_000


def require(amount: float, limit: int, what: str) -> None:
    """Refuse an amount above its limit."""
    if amount > limit:
        shown = f"{int(amount):,}" if amount < 1e15 else "over 1e15"
        raise ModelError(f"{what} is too large: {shown}, and the limit is {limit:,}.")


def require_shape(*sides: int) -> None:
    require(max(sides, default=0), MATRIX_SIDE, "The number of rows or columns")
