"""A model as a linear fractional transformation in balls, on any box of its parameters."""

from typing import NamedTuple

import numpy as np

from symrobust.model.specifications.uncertainty_set import Box
from symrobust.verified.linalg.ball import Ball, Numbers
from symrobust.verified.linalg.matrices import inverse


class Fractional(NamedTuple):
    """S takes the states, the channels w and the inputs to the next states, z and the outputs.

    The loop is closed by ``w[i] = t[labels[i]] z[i]``. Only the channels ``direct`` can be reached
    from the inputs without passing through a state.
    """

    S: Ball
    states: int
    labels: Numbers
    direct: Numbers
    discrete: bool

    @staticmethod
    def of(S: Ball, states: int, labels: Numbers, *, discrete: bool) -> "Fractional":
        """This finds the direct channels from the entries that may not be 0."""
        count = len(labels)
        links = S.magnitudes[states : states + count, states:] != 0
        reached = links[:, count:].any(axis=1)
        for _ in range(count):
            reached = reached | links[:, :count][:, reached].any(axis=1)
        return Fractional(S, states, labels, np.flatnonzero(reached), discrete)

    def without_ports(self) -> "Fractional":
        """This drops the inputs and the outputs."""
        order = self.states + len(self.labels)
        return self._replace(S=self.S[:order, :order], direct=self.direct[:0])

    def on(self, box: Box) -> "Fractional | None":
        """In the result, t from -1 to 1 covers the box. ``None`` proves nothing.

        With ``t = c + r u``, the new channel is ``u z``, and the loop through c is closed.
        """
        centres, radii = (
            Ball.joined(np.array, [Ball.number((high + sign * low) / 2) for low, high in box])
            for sign in (1, -1)
        )
        S, count = self.S, len(self.labels)
        own = slice(self.states, self.states + count)
        if centres.magnitudes.any():
            fed = centres[self.labels][:, None] * S[own]
            loop = inverse(np.eye(count) - fed[:, own])
            if loop is None:
                return None
            S = S + S[:, own] @ (loop @ fed)
        parts = [S[:, : own.start], S[:, own] * radii[self.labels], S[:, own.stop :]]
        return self._replace(S=Ball.joined(np.hstack, parts))

    def in_continuous_time(self) -> "Fractional | None":
        """A discrete model becomes one with the same stability, and half the squared norm.

        It is the bilinear transform ``z = (1 + s) / (1 - s)``, after ``1 / (s + 1)`` on each input.
        """
        S, n, labels, direct, discrete = self
        if not discrete:
            return self
        undo = inverse(S[:n, :n] + np.eye(n))
        if undo is None:
            return None
        k, B, C = len(labels), S[:n, n:], S[n:, :n] @ undo
        A, B, D = np.eye(n) - undo * 2.0, (undo @ B) * 2.0, S[n:, n:] - C @ B
        lag, zeros = np.eye(B.shape[1] - k), np.zeros
        blocks = [
            [A, B[:, k:], B[:, :k], zeros((n, len(lag)))],
            [zeros((len(lag), n)), -lag, zeros((len(lag), k)), lag],
            [C, D[:, k:], D[:, :k], zeros((C.shape[0], len(lag)))],
        ]
        return Fractional(Ball.joined(np.block, blocks), n + len(lag), labels, direct[:0], False)
