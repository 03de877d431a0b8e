"""How far one parameter keeps the H-infinity norm below a bound, for a perturbation of any rank.

Solutions of the Riccati equation at the ends of a step are interpolated. If every Bernstein
coefficient of the bounded real lemma's matrix is then negative definite, the step holds.
"""

import numpy as np
import scipy.linalg
from flint import fmpq

from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.uncertainty_set import Point
from symrobust.numeric.linalg.floating_point import EPS, norm_bound
from symrobust.numeric.several_parameters.lyapunov_certificate import Tensors, is_definite
from symrobust.numeric.several_parameters.model import (
    BoxModel,
    Sample,
    even_nodes,
    interpolation,
    on_box,
)


class GainCertificates:
    """This tests intervals of one parameter for an H-infinity norm below ``gain``."""

    def __init__(self, model: BoxModel, gain: float) -> None:
        self._model, self._matrices = model, (model.A, model.B, model.C, model.D)
        ports = model.port_scale / np.sqrt(gain)
        self._scales = 1.0, ports, 1 / (ports * gain * np.sqrt(model.rate)), 1 / gain
        self._storage: dict[fmpq, Array | None] = {}
        self._share = 0.25

    def seems_below(self, point: fmpq) -> bool:
        """This tells whether a Riccati solution is found at the point, and keeps it for `holds`."""
        if point not in self._storage:
            self._storage[point] = self._solved(self._model.sample((point,)))
        return self._storage[point] is not None

    def holds(self, one: fmpq, other: fmpq) -> bool:
        """True shows that the norm stays below the gain between two points that seem below it.

        The model must be defined between them. Every Bernstein coefficient of the dissipation
        inequality is definite, after an allowance for rounding. So the inequality holds throughout
        (the convex hull property), no pole can reach the boundary, and the bounded real lemma
        applies. False may only mean that the step is too long.
        """
        model, tensors, n = self._model, Tensors(1, self._model.budget), self._model.states
        box = ((min(one, other), max(one, other)),)
        degrees = sum(part.degrees for part in self._matrices)
        whole = on_box(model, box, np.asarray(degrees), self._cleared)
        unit = on_box(model, box, np.asarray(degrees), lambda sample: self._parts(sample)[1])
        X = np.array([self._storage[end] for end in box[0]])
        dynamics, outputs, inputs = whole[:, :n], whole[:, n:], whole.shape[2] - n

        def square(F: Array, middle: Array | None = None) -> Array:
            left = F.swapaxes(1, 2)
            return tensors.times(left if middle is None else tensors.times(left, middle), F)

        states, signals = (
            unit[:, None, None] * np.eye(n + inputs)[part] for part in (slice(n), slice(n, None))
        )
        if model.discrete:
            change = square(dynamics, X) - square(states, X)
        else:
            half = tensors.times(tensors.times(states.swapaxes(1, 2), X), dynamics)
            change = half + half.swapaxes(1, 2)
        change, supply = tensors.plain(change, square(signals) - square(outputs))
        size = norm_bound(np.abs(whole).max(axis=0)) + np.abs(unit).max()
        # The entries are rounded relative to their terms, which may be far larger than their sum.
        terms = max(self._size_of_terms(point) for point in even_nodes(box, np.asarray(degrees)))
        size += EPS * terms
        conditioning = np.abs(interpolation(max(len(whole) - 1, 1))).sum(axis=1).max() ** 2
        noise = (
            EPS
            * (8 + np.sqrt(n))
            * conditioning
            * size
            * max(size, terms)
            * (np.linalg.norm(X, axis=(1, 2)).max() + 1)
        )
        return is_definite(supply - change - noise * np.eye(n + inputs))

    def _parts(self, sample: Sample) -> tuple[list[Array], float]:
        """A, B, C and D for the bound 1, and the product of their denominators."""
        pairs = [part.at(sample.point) for part in self._matrices]
        scaled = [
            top / bottom * scale for (top, bottom), scale in zip(pairs, self._scales, strict=True)
        ]
        return scaled, float(np.prod([bottom for _, bottom in pairs]))

    def _size_of_terms(self, point: Point) -> float:
        """A bound on the norm of the cleared matrices before their terms cancel."""
        bottoms = [abs(part.at(point)[1]) for part in self._matrices]
        A, B, C, D = (
            part.size_at(point) * scale / bottom
            for part, scale, bottom in zip(self._matrices, self._scales, bottoms, strict=True)
        )
        return norm_bound(np.block([[A, B], [C, D]])) * float(np.prod(bottoms))

    def _cleared(self, sample: Sample) -> Array:
        (A, B, C, D), unit = self._parts(sample)
        return np.asarray(np.block([[A, B], [C, D]]) * unit)

    def _solved(self, sample: Sample) -> Array | None:
        """For the outputs and a multiple of the states too, which makes the inequality strict."""
        if sample.X is None:
            return None
        (A, B, C, D), _ = self._parts(sample)
        identity = np.eye(len(A))
        share = min(4 * self._share, 1.0)
        while share > EPS:
            self._model.budget.check()
            X = _riccati(
                A, B, np.vstack([C, np.sqrt(2 * share) * identity]), D, self._model.discrete
            )
            if X is not None:
                self._share = share
                return _riccati(
                    A, B, np.vstack([C, np.sqrt(share / 2) * identity]), D, self._model.discrete
                )
            if share < self._share and _riccati(A, B, C, D, self._model.discrete) is None:
                return None
            share /= 4
        return None


class GainContinuation:
    """This steps from an origin: the bound holds up to ``safe``, and seems lost at ``doubtful``."""

    def __init__(
        self, model: BoxModel, gain: float, origin: fmpq, direction: int, reach: fmpq
    ) -> None:
        self._certificates, self._budget = GainCertificates(model, gain), model.budget
        self._origin, self._direction, self._reach = origin, direction, reach
        self.safe, self.doubtful = fmpq(0), reach

    def advance(self, tolerance: fmpq) -> None:
        """This goes on until the two distances agree to the tolerance, or no step is certified."""
        certificates, step = self._certificates, self._reach / 4
        usable = certificates.seems_below(self._origin)
        while (
            usable
            and self.doubtful - self.safe > tolerance * self.safe / 4
            and step > max(self.safe, self._reach / 10**15) / 10**12
        ):
            self._budget.report(f"Gain bound holds for a distance of {float(self.safe):.6g}")
            step = min(step, (self.doubtful - self.safe) / 2)
            here, there = (self._origin + self._direction * (self.safe + x) for x in (0, step))
            if not certificates.seems_below(there):
                self.doubtful = self.safe + step
            elif certificates.holds(here, there):
                self.safe, step = self.safe + step, 2 * step
            else:
                step /= 2


def _riccati(A: Array, B: Array, C: Array, D: Array, discrete: bool) -> Array | None:
    """The least storage function for the bound 1, if there is a stabilising one."""
    n, D = len(A), np.pad(D, ((0, len(C) - len(D)), (0, 0)))
    if discrete:
        # The bilinear transform keeps both the norm and the storage function.
        inverse = np.linalg.inv(A + np.eye(n))
        A, B, C, D = (
            (A - np.eye(n)) @ inverse,
            np.sqrt(2) * inverse @ B,
            np.sqrt(2) * C @ inverse,
            D - C @ inverse @ B,
        )
    R = np.eye(B.shape[1]) - D.T @ D
    if not is_definite(R):
        return None
    gains = np.linalg.solve(R, np.hstack([D.T @ C, B.T]))
    F = A + B @ gains[:, :n]
    H = np.block([[F, B @ gains[:, n:]], [-C.T @ (C + D @ gains[:, :n]), -F.T]])
    if not np.isfinite(H).all():
        return None
    try:
        T, U, stable = scipy.linalg.schur(H, sort="lhp")
        if stable != n or np.abs(T.diagonal()).min() < 1e3 * EPS * np.abs(H).max():
            return None
        X = np.linalg.solve(U[:n, :n].T, U[n:, :n].T)
    except np.linalg.LinAlgError:
        return None
    return np.asarray((X + X.T) / 2) if np.abs(X - X.T).max() <= 1e-6 * np.abs(X).max() else None
