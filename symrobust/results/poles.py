"""The poles of a model, each with bounds on its two parts."""

import numbers
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import mpmath

from symrobust.base.notebook import Row
from symrobust.errors import LimitError
from symrobust.results.enclosure import Enclosure
from symrobust.results.finding import Finding
from symrobust.results.result import Result

if TYPE_CHECKING:
    import sympy

# What a kernel finds of one pole: its real part, and its imaginary part.
Parts = tuple[Finding, Finding]
# A longer list is cut short in the first line of a notebook's table.
_MOST_IN_HEADLINE = 4


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Pole(Result):
    """A complex number whose parts lie between bounds. ``complex(pole)`` is its nearest value.

    Attributes
    ----------
    real, imag : Enclosure
        The parts. Equal bounds mean that very number, so ``pole.imag == 0`` for a pole that is
        shown to be real.
    """

    real: Enclosure
    imag: Enclosure

    @cached_property
    def value(self) -> mpmath.mpc:
        """The middle of the enclosure."""
        return mpmath.mp.make_mpc((self.real.value._mpf_, self.imag.value._mpf_))

    @cached_property
    def exact(self) -> "sympy.Expr | None":
        """The true value as a SymPy number, where both parts are known. Computed on first use."""
        import sympy

        real, imag = self.real.exact, self.imag.exact
        return None if real is None or imag is None else real + sympy.I * imag

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def __eq__(self, other: Any) -> bool:
        """To a number, if it is that number. Bounds that do not decide it raise `LimitError`."""
        if isinstance(other, Pole):
            return (self.real, self.imag) == (other.real, other.imag)
        if not isinstance(other, numbers.Complex):
            return NotImplemented
        pairs = (self.real, other.real), (self.imag, other.imag)
        with suppress(LimitError):
            if self.imag != other.imag:
                return False
        return all(part == value for part, value in pairs)

    def __hash__(self) -> int:
        return hash(self.real) if self.imag.lower == 0 else hash(complex(self))

    def __str__(self) -> str:
        imag = self.imag
        if imag.lower == imag.upper == 0:
            return str(self.real)
        is_negative = imag.upper < 0
        size = replace(imag, lower=-imag.upper, upper=-imag.lower) if is_negative else imag
        if self.real.lower == self.real.upper == 0:
            return f"{'-' * is_negative}{size}j"
        return f"{self.real} {'-' if is_negative else '+'} {size}j"

    def __format__(self, specification: str) -> str:
        if not specification:
            return str(self)
        real, imag = (format(part, specification) for part in (self.real, self.imag))
        if self.imag.lower == self.imag.upper == 0:
            return real
        return f"{real} {'-' if imag.strip().startswith('-') else '+'} {imag.strip(' +-')}j"

    def _numbers(self) -> dict[str, Any]:
        return {"real": self.real._numbers(), "imag": self.imag._numbers()}


@dataclass(frozen=True, kw_only=True, repr=False)
class Poles(Result, Sequence[Pole]):
    """A sequence of poles, by rising real part and then by rising imaginary part.

    A multiple pole occurs as often as its multiplicity. The true poles can be numbered so that
    each lies in its own enclosure, also where enclosures overlap. ``numpy.asarray`` gives their
    values as complex numbers.

    Attributes
    ----------
    poles : tuple of Pole
        The members.
    """

    poles: tuple[Pole, ...]

    @overload
    def __getitem__(self, index: int) -> Pole: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Pole]: ...
    def __getitem__(self, index: int | slice) -> Pole | Sequence[Pole]:
        return self.poles[index]

    def __len__(self) -> int:
        return len(self.poles)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        import numpy as np

        return np.array(list(map(complex, self.poles)), dtype or complex)

    def __str__(self) -> str:
        return ", ".join(map(str, self.poles)) or "none"

    def _headline(self) -> str:
        return str(self) if len(self) <= _MOST_IN_HEADLINE else f"{len(self)}"

    def _rows(self) -> list[Row]:
        return [("pole", str(pole)) for pole in self.poles] * (len(self) > _MOST_IN_HEADLINE)

    def _numbers(self) -> dict[str, Any]:
        return {"poles": [pole._numbers() for pole in self.poles]}
