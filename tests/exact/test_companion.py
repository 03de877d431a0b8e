"""The companion method proves nothing, but it still tells a real pair from a complex one."""

import pytest
from flint import fmpq, fmpq_poly
from sympy import Rational

from symrobust.exact.companion.multiprecision import is_singular, real_roots
from symrobust.exact.companion.pencil import Pencil
from tests.exact.near_misses import TINY, budget
from tests.support import holds, is_narrow


def pencil_around(origin, offset):
    entry = (fmpq_poly([fmpq(-1, 3), 1]) ** 2 + offset).numer()
    return Pencil(1, {(0, 0): entry}).linearised(origin, budget())


@pytest.mark.parametrize(("offset", "sides"), [(-(TINY**2), [-1, 1]), (TINY**2, [])])
def test_a_pair_1e_minus_30_from_a_double_root(offset, sides):
    found = sorted(real_roots(pencil_around(fmpq(0), offset), 150, budget()), key=lambda x: x.lower)
    for root, side in zip(found, sides, strict=True):
        assert holds(root, Rational(1, 3) + Rational(side, 10**30))
        assert is_narrow(root, 44)


def test_a_nearly_singular_pencil_is_regular():
    assert is_singular(pencil_around(fmpq(1, 3), 0))
    assert not is_singular(pencil_around(fmpq(1, 3) + TINY, 0))
