"""A system closed by its own parameters and by blocks, searched over all frequencies."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import fmpq

from symrobust.analysis.assumptions import nominal_instability
from symrobust.analysis.bracketing import close, compare_with_one
from symrobust.analysis.mu.exact_safety_tests import Shortcut
from symrobust.analysis.mu.irreducible_parts import GAP, describe, irreducible_parts, should_branch
from symrobust.analysis.mu.lft import pulled
from symrobust.analysis.mu.realisation import well_conditioned
from symrobust.analysis.mu.search import MuSearch
from symrobust.analysis.options import SEARCH_SECONDS, Options
from symrobust.analysis.problem import gauge_of
from symrobust.base.budget import OutOfTime
from symrobust.base.rationals import to_double, to_fmpq, to_fraction
from symrobust.errors import LimitError, ModelError
from symrobust.model.specifications.block_structure import Block, Structure
from symrobust.model.specifications.uncertainty_set import scaled
from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.numeric.linalg.floating_point import EPS, arithmetic
from symrobust.numeric.mu.frequency_response import Response
from symrobust.numeric.mu.upper_bound import balanced_scales
from symrobust.results.finding import Finding

_CORNER_PARAMETERS = 6
# A cover allows for the response's error. This share of a size allows for its own arithmetic.
_COVER_ROUNDING = Fraction(1, 2**42)
_UNRELIABLE = "rounding to doubles changes the response near a pole too much"
_FEW_DIGITS = "doubles give no more digits of the response"


class Frequency(NamedTuple):
    """The witness's frequency, and bounds on that of the peak itself."""

    witness: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Destabilisation:
    """The least size of the free blocks that makes the loop singular at some frequency."""

    size: Finding
    # Of the blocks after the parameters' own.
    delta: np.ndarray | None = None
    parameters: dict[str, Fraction] | None = None
    frequency: Frequency | None = None


class MDeltaLoop:
    """The parameters' channels come first. At size 1 each spans ``stretch`` times its range."""

    def __init__(
        self, system: UncertainSystem, options: Options, stretch: fmpq | None = None
    ) -> None:
        self._system, self._options = system, options
        self._budget = options.budget.with_default(SEARCH_SECONDS)
        self._scaling, extents = {}, {}
        if system.parameters:
            gauge = gauge_of(system)
            for p, centre, below, above in zip(
                system.parameters, gauge.centre, gauge.below, gauge.above, strict=True
            ):
                width = max(below, above)
                self._scaling[p.name] = centre, width * (stretch or 1)
                extents[p.name] = -to_double(below / width), to_double(above / width)
        space, self._counts = pulled(system, self._scaling, self._budget)
        self.space = space
        self.own = tuple(
            Block("real", count, count, False, *extents[name])
            for name, count in self._counts.items()
        )
        self.shortcut: Shortcut | None = None
        self._paths = _paths(*map(np.asarray, space))
        # Whether to bound the frequency of a peak, which takes one more cover of the axis.
        self.locates = True
        with arithmetic(space.A.shape[0]):
            self._arrays = well_conditioned(
                space, float(system.dt), options.double_tolerance, self._budget.share(0.5)
            )

    def destabilisation(
        self, blocks: tuple[Block, ...], scales: tuple[float, ...] | None = None
    ) -> Destabilisation:
        """``blocks`` begin with ``own``, and close the first channels. ``scales`` multiply them."""
        structure = Structure(blocks)
        gains = _gains(structure, scales)
        size, delta, frequency = Finding.infinite(), None, None
        with arithmetic(len(self._arrays[0])):
            if not structure.free.all():
                # If the fixed blocks do harm alone, the free ones need no size at all.
                fixed = np.flatnonzero(~structure.free).tolist()
                alone, delta, frequency = self._search(structure, fixed, gains, up_to_one=True)
                if alone.upper <= 1:
                    size = Finding.exactly(fmpq(0))
                elif alone.lower < 1:
                    undecided = "it could not be decided whether the fixed blocks destabilise alone"
                    return Destabilisation(
                        Finding(Fraction(0), math.inf, alone.reason or undecided)
                    )
            if size.is_infinite:
                everything = list(range(len(blocks)))
                delta, frequency = None, None
                if structure.free.any():
                    size, delta, frequency = self._search(
                        structure, everything, gains, up_to_one=False
                    )
        if delta is None:
            return Destabilisation(size)
        delta, own = delta * gains[:, None], sum(self._counts.values())
        shares = {
            name: delta[w.start, w.start].real
            for name, w in zip(self._counts, structure.w, strict=False)
        }
        values = {
            name: to_fraction(centre + width * to_fmpq(shares.get(name, 0.0)))
            for name, (centre, width) in self._scaling.items()
        }
        return Destabilisation(size, delta[own:, own:], values, frequency)

    def response(self, structure: Structure, scales: tuple[float, ...] | None) -> Response:
        """What the blocks see, for the same arguments as `destabilisation`."""
        outputs, inputs = map(np.arange, structure.shape)
        return self._balanced(structure, outputs, inputs, _gains(structure, scales))[0]

    def _balanced(
        self, structure: Structure, outputs: np.ndarray, inputs: np.ndarray, gains: np.ndarray
    ) -> tuple[Response, float]:
        """These channels' response, scaled as the blocks allow, and about how large it is."""
        A, B, C, D = self._arrays
        B, C = B[:, inputs] * gains[inputs], C[outputs]
        D = D[np.ix_(outputs, inputs)] * gains[inputs]
        sample_time, budget = float(self._system.dt), self._budget
        rough = Response(A, B, C, D, sample_time, budget)
        samples = [0.7, *np.quantile(np.abs(rough.poles), [0, 0.5, 1]).tolist()]
        sizes = np.abs(D) + np.sum([np.abs(rough.at(x)) for x in samples], axis=0)
        z, w = balanced_scales(sizes, structure)
        response = Response(A, B / w, C * z[:, None], D * z[:, None] / w, sample_time, budget)
        return response, float((sizes * z[:, None] / w).max() or 1)

    def _search(
        self, whole: Structure, chosen: list[int], gains: np.ndarray, *, up_to_one: bool
    ) -> tuple[Finding, np.ndarray | None, Frequency | None]:
        """For some of the blocks. With ``up_to_one`` they are free, and only size 1 matters."""
        structure, (outputs, inputs) = whole.part(chosen)
        structure = structure.all_free() if up_to_one else structure
        options, budget = self._options, self._budget
        outputs, inputs = outputs.ravel(), inputs.ravel()
        if not irreducible_parts(self._paths[np.ix_(outputs, inputs)], structure):
            return Finding.infinite(), None, None
        try:
            response, level = self._balanced(structure, outputs, inputs, gains)
            if not response.is_reliable():
                return Finding(Fraction(0), math.inf, _UNRELIABLE), None, None
        except OutOfTime:
            return Finding(Fraction(0), math.inf, budget.expiry_reason), None, None
        except (OverflowError, np.linalg.LinAlgError):
            return Finding(Fraction(0), math.inf, _UNRELIABLE), None, None
        search = MuSearch(
            response, structure, options.tolerance, budget, branch=should_branch(structure, options)
        )
        search.horizon = to_fmpq(1e6 / level)
        if up_to_one:
            bracket = compare_with_one(search, budget)
        else:
            search.shortcut = self.shortcut
            with suppress(OutOfTime):
                search.start()
            # No cover gets closer to the witness than the response's own error.
            aim = max(options.tolerance * 3 / 4, to_fmpq(8 * search.response_error))
            bracket = close(search, min(aim, fmpq(7, 8)), budget, partial(describe, search))
        reason = GAP if bracket.reason and budget.remaining != 0 else bracket.reason
        safe = to_fraction(bracket.safe)
        if search.best is None or search.failing is None:
            return Finding(safe, math.inf, reason), None, None
        if not up_to_one:
            safe *= 1 - _COVER_ROUNDING
        size = Finding(safe, to_fraction(search.failing) * (1 + Fraction(search.response_error)))
        if up_to_one or not size.is_within(to_fraction(options.tolerance)):
            size = replace(size, reason=reason or (None if up_to_one else _FEW_DIGITS))
        delta = np.zeros(whole.shape[::-1], complex)
        delta[np.ix_(inputs, outputs)] = search.best.delta
        window = 0.0, math.inf
        if self.locates and (not up_to_one or size.upper <= 1):
            window = search.window(budget)
        at, low, high = map(response.true_frequency, (search.best.frequency, *window))
        return size, delta, Frequency(at, low * (1 - 4 * EPS), high * (1 + 4 * EPS))


def _gains(structure: Structure, scales: tuple[float, ...] | None) -> np.ndarray:
    return np.asarray(np.array(scales or [1.0] * len(structure))[structure.w_labels])


def _paths(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> np.ndarray:
    """For each output and input, whether any chain of nonzero entries joins them."""
    reached, links = B != 0, (A != 0).astype(float)
    while ((further := reached | (links @ reached > 0)) != reached).any():
        reached = further
    return np.asarray(((C != 0).astype(float) @ reached > 0) | (D != 0))


def unstable_corner(
    system: UncertainSystem, stretch: fmpq, options: Options
) -> dict[str, Fraction] | None:
    """A range often ends exactly on the boundary, where doubles cannot decide."""
    if not 0 < len(system.parameters) <= _CORNER_PARAMETERS:
        return None
    gauge, names = gauge_of(system), [parameter.name for parameter in system.parameters]
    for corner in gauge.corners():
        values = dict(
            zip(names, map(to_fraction, gauge.absolute(scaled(corner, stretch))), strict=True)
        )
        try:
            if nominal_instability(system.at(**values), options):
                return values
        except ModelError:
            return values
        except LimitError:
            continue
    return None
