"""The search's certificates on their way to the checks."""

import math

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_double
from symrobust.exact.mu import certificates
from symrobust.model.specifications.block_structure import Structure
from symrobust.model.specifications.complex_matrix import ComplexMatrix
from symrobust.numeric.mu.branch_and_bound import Check, Exclusion, Leaf, root_box
from symrobust.numeric.mu.frequency_response import Response
from symrobust.numeric.mu.phases import PhaseExclusion
from symrobust.numeric.mu.singularity import Perturbation
from symrobust.numeric.mu.stability_certificate import certificates as stability_certificates
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.mu import cover, perturbation, scalings
from symrobust.verified.mu.end_peak import peaks_at_end
from symrobust.verified.mu.phases import PhaseCover
from symrobust.verified.mu.plant import Plant
from symrobust.verified.mu.response import ConstantFamily, Family, StableResponse

# About the time to check a Lyapunov certificate, over the cube of its order.
_CERTIFICATE_SECONDS = 1.5e-9
STABILITY_FAILED = "the check of the nominal stability failed in doubles"
COVER_FAILED = "the check of the scalings failed in doubles"
_PERTURBATION_FAILED = "the check of the perturbation failed in doubles"


class Checks:
    """This proves a search's bounds. ``failure`` names a check that refused what doubles passed."""

    def __init__(self, family: Family, structure: Structure, limits: cover.Limits) -> None:
        self._family, self._structure, self._limits = family, structure, limits
        self.failure: str | None = None

    def size_of(self, found: Perturbation, scales: tuple[np.ndarray, np.ndarray]) -> fmpq | None:
        """A size within which a Delta near this one is exactly singular, if that can be shown."""
        size = self._size_of(found, scales)
        self.failure = self.failure if size else _PERTURBATION_FAILED
        return size

    def is_harmless(
        self,
        search: Exclusion,
        size: fmpq,
        effort: float,
        budget: Budget,
        *,
        branch: bool,
        ends: tuple[float, float] = (0, math.inf),
    ) -> bool | None:
        """As `Exclusion.run`, but True is proved."""
        family, structure, limits = self._family, self._structure, self._limits
        claimed = (0, 0) if isinstance(family, ConstantFamily) else ends
        if isinstance(search, PhaseExclusion):
            radii = np.array(root_box(structure, to_double(size)))[:, 1]
            rims = PhaseCover(family, structure, search.phased, radii, budget)
            found = search.run(size, effort, branch=branch, ends=ends, check=_check_by(rims))
            D = search.contraction
            holds = found and D is not None and rims.holds(limits, size, claimed, D)
        else:
            proof = cover.Cover(family, structure, budget, search.width_guess)
            found = search.run(size, effort, branch=branch, ends=ends, check=_check_by(proof))
            holds = found and proof.holds(limits, size, claimed)
        if search.is_refused or (found and not holds):
            self.failure, search.is_refused = COVER_FAILED, True
            return False
        return found

    @property
    def has_unit_limits(self) -> bool:
        return all(limits == (fmpq(-1), fmpq(1)) for limits in self._limits)

    def enclosure(self, frequency: float) -> Ball:
        """Balls that hold the true matrix at a frequency."""
        at = np.array([frequency], float)
        return self._family.polynomials(*cover.lines(at, at))[0, 0]

    def narrowed(self, frequency: float, window: tuple[float, float]) -> tuple[float, float]:
        """A proved window about a witness at 0 or infinity, as that point if it can be shown."""
        family, edge = self._family, window[frequency == 0]
        is_at_end = (
            frequency in (0, math.inf)
            and isinstance(family, StableResponse)
            and peaks_at_end(
                family.weighted_plant, family.discrete, self._structure, frequency, edge
            )
        )
        return (frequency, frequency) if is_at_end else window

    def _size_of(self, found: Perturbation, scales: tuple[np.ndarray, np.ndarray]) -> fmpq | None:
        return perturbation.proved_size(
            self._family,
            self._structure,
            self._limits,
            found.delta,
            found.moves,
            found.frequency,
            powers_of_two(scales[1]),
        )


class MatrixChecks(Checks):
    """With ``precise``, the scaled bound and the perturbation are checked in Arb's balls."""

    def __init__(self, M: ComplexMatrix, structure: Structure, *, precise: bool) -> None:
        family = ConstantFamily.of(M)
        super().__init__(family, structure, [(fmpq(-1), fmpq(1))] * len(structure))
        self._M, self._precise = M, precise

    def holds(self, factors: tuple[np.ndarray, np.ndarray, np.ndarray], bound: float) -> bool:
        """True proves that nu is at most the bound, from ``D_out``, ``D_in`` and G."""
        structure, (_, D, G) = self._structure, factors
        levels = np.where(structure.free, bound, 1)
        if self._precise:
            on_w = levels[structure.w_labels].tolist()
            return certificates.holds_scalings(self._M, structure, factors, on_w)
        M = self._family.polynomials(*cover.lines(np.zeros(1), np.zeros(1)))
        box, forms = (0 * levels[None], levels[None]), (D[None, None], G[None, None])
        holds = bool(scalings.margins(M, structure, box, forms, np.ones((1, 1, 1)))[0] > 0)
        self.failure = self.failure if holds else COVER_FAILED
        return holds

    def _size_of(self, found: Perturbation, scales: tuple[np.ndarray, np.ndarray]) -> fmpq | None:
        if not self._precise:
            return super()._size_of(found, scales)
        return certificates.proved_size(
            self._M, self._structure, found.delta, found.moves, found.error, scales
        )


def stable_response(
    plant: Plant, response: Response, budget: Budget, *, discrete: bool
) -> StableResponse | None:
    """The plant's response in the units of this one, if its stability can be proved."""
    rate = 0 if discrete else rate_exponent(response)
    plant = plant.in_units(powers_of_two(response.units), rate)
    for P, exponents in stability_certificates(
        response.A, response.B, response.C, discrete, budget
    ):
        budget.allow(len(P) ** 3 * _CERTIFICATE_SECONDS)
        found = StableResponse.certified(plant, discrete, P, exponents, response.series)
        if found is not None:
            return found
    return None


def rate_exponent(response: Response) -> int:
    """In continuous time, the checked frequencies have the unit 2 to this power."""
    return round(math.log2(response.rate))


def powers_of_two(scales: np.ndarray) -> np.ndarray:
    return np.asarray(np.rint(np.nan_to_num(np.log2(scales), posinf=0, neginf=0)), int)


def _check_by(proof: cover.Cover | PhaseCover) -> Check:
    return lambda leaves: proof.add([_cell(leaf) for leaf in leaves])


def _cell(leaf: Leaf) -> cover.Cell:
    cell, nodes = leaf
    D, G = [node.unit * node.scaled.D_in for node in nodes], [node.scaled.G for node in nodes]
    return cover.Cell(cell.box, cell.ends, np.array(D), np.array(G), cell.path)
