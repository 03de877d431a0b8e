"""The check of a bound on the H2 norm by dynamic multipliers, for constant real parameters.

A constant parameter commutes with a filter. So ``w = t z`` holds for the filtered signals too, and
the forms of Fan, Tits and Doyle (1991) on all of them are integral quadratic constraints (Megretski
and Rantzer, 1997). One matrix inequality then covers the whole cube.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symrobust.model.algebra.constant_matrix import Array
from symrobust.verified.linalg.ball import Ball, Numbers, accurate_product
from symrobust.verified.linalg.matrices import inverse, is_positive_definite
from symrobust.verified.several_parameters.fractional import Fractional


class Signals(NamedTuple):
    """On the loop's vectors v, ``w v = t[labels] z v`` holds row by row."""

    z: Ball
    w: Ball
    labels: Numbers

    def mixed(self, R: Array) -> "Signals":
        """Rows of one parameter may be combined in any way."""
        R = self._masked(R)
        return Signals(accurate_product(R, self.z), accurate_product(R, self.w), self.labels)

    def form(self, D: Array, G: Array) -> Ball | None:
        """This form is not negative on the loop's vectors. ``None`` proves nothing."""
        D, G = self._masked(D + D.T) / 2, self._masked(G - G.T) / 2
        if len(D) and not is_positive_definite(Ball.of(D)):
            return None
        z, w, _ = self
        cross = z.H @ (G @ w)
        return z.H @ (D @ z) - w.H @ (D @ w) + cross + cross.H

    def _masked(self, M: Array) -> Array:
        return np.where(self.labels[:, None] == self.labels, np.asarray(M, float), 0)


class Filtered(NamedTuple):
    """The states' rate is ``F v`` and the output is ``H v``, where v holds the states and then w.

    An impulse moves the states to ``G v``, where v holds the inputs and then the direct channels.
    """

    F: Ball
    H: Ball
    G: Ball
    running: Signals
    impulsive: Signals
    inputs: int

    @staticmethod
    def of(model: Fractional, poles: Sequence[float]) -> "Filtered | None":
        """This adds the filters ``a / (s + a)`` on w and on the inputs, in continuous time.

        The filtered z needs no states. With ``T = C (A + a)^-1`` it is ``a T x + (D - T B) f``, for
        the filter's states f, as differentiating shows.
        """
        S, n, labels, direct, discrete = model
        if discrete or not all(a > 0 for a in poles):
            return None
        k, fed = len(labels), S.shape[1] - n
        A, B, C, D = S[:n, :n], S[:n, n:], S[n : n + k, :n], S[n : n + k, n:]
        size = n + fed * len(poles)
        x, *filters, v = np.split(np.eye(size + fed), range(n, size + 1, fed))
        rates, z, w = [A @ x + B @ v], [C @ x + D @ v], [v[:k]]
        for a, f in zip(map(float, poles), filters, strict=True):
            resolvent = inverse(A + a * np.eye(n))
            if resolvent is None:
                return None
            T = accurate_product(C, resolvent)
            rates.append(Ball.of(a * (v - f)))
            z.append((T * a) @ x + (D - accurate_product(T, B)) @ f)
            w.append(f[:k])
        F, Z, W = (Ball.joined(np.vstack, part) for part in (rates, z, w))
        H, own = S[n + k :] @ np.vstack([x, v]), slice(size + k)
        impulse = np.append(np.arange(size + k, size + fed), size + direct)
        running = Signals(Z[:, own], W[:, own], np.tile(labels, 1 + len(poles)))
        impulsive = Signals(Z[direct][:, impulse], W[direct][:, impulse], labels[direct])
        return Filtered(F[:, own], H[:, own], F[:, impulse], running, impulsive, fed - k)

    def in_bases(self, states: Array, channels: Array, signals: Array) -> "Filtered | None":
        """The states and w become ``states`` and ``channels`` times the new ones."""
        undo, other = inverse(Ball.of(states)), inverse(Ball.of(channels))
        if undo is None or other is None:
            return None
        gap = np.zeros((len(states), len(channels)))
        basis = np.block([[states, gap], [gap.T, channels]])
        F, H, z, w = (accurate_product(M, basis) for M in (self.F, self.H, *self.running[:2]))
        running = Signals(z, w, self.running.labels).mixed(signals)
        F, G = accurate_product(undo, F), accurate_product(undo, self.G)
        return self._replace(F=F, H=H, G=G, running=running)


class MultiplierCertificate(NamedTuple):
    """After the filters and the arguments of `Filtered.in_bases`, P is a Lyapunov matrix.

    Each of the two forms has its D and G, and ``cost`` is proposed as a bound on ``B' P B``.
    """

    poles: Sequence[float]
    bases: tuple[Array, Array, Array]
    P: Array
    scalings: Sequence[tuple[Array, Array]]
    cost: Array


def norm_bound(model: Fractional, certificate: MultiplierCertificate) -> float:
    """This bounds the squared H2 norm on the cube, if one of its points is stable.

    The rate of ``x' P x`` is below minus the squared output, strictly. It would be 0 for an
    ill-posed loop, and on average for a pole on the axis, so the whole cube is defined and stable.
    Integrating then bounds the response to each impulse. Infinity proves nothing.
    """
    continuous = model.in_continuous_time()
    filtered = continuous and Filtered.of(continuous, certificate.poles)
    filtered = filtered and filtered.in_bases(*certificate.bases)
    if filtered is None:
        return math.inf
    F, H, G, running, impulsive, inputs = filtered
    P, cost = (np.asarray(M + M.T, float) / 2 for M in (certificate.P, certificate.cost))
    first, second = (
        signals.form(*scalings)
        for signals, scalings in zip((running, impulsive), certificate.scalings, strict=True)
    )
    if first is None or second is None or cost.shape != (inputs, inputs):
        return math.inf
    half = np.eye(F.shape[1], len(P)) @ (P @ F)
    injected = G.H @ (P @ G) - np.pad(cost, (0, G.shape[1] - inputs))
    forms = half + half.H + H.H @ H + first, injected + second
    if not all(is_positive_definite(-form) for form in forms):
        return math.inf
    return float((Ball.of(cost.diagonal()).sum() * (1.0 + model.discrete)).magnitudes)
