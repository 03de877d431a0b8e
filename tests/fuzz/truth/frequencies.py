"""The frequencies at which a channel without parameters peaks, or has a real response."""

from tests.fuzz.truth.rational import function, t, zeros
from tests.fuzz.truth.reals import mp


def _parts(channel):
    """With ``t`` the squared frequency, or the cosine of the angle: the denominator is
    ``even + 1j*odd*sqrt(square)``.
    """
    shift, square = (t, 1 - t * t) if channel.discrete else (0, t)
    even = odd = function(0)
    for coefficient in channel.denominator:
        even, odd = even * shift - odd * square + coefficient, even + odd * shift
    return even, odd, square


def _angles(channel, points):
    if channel.discrete:
        return [mp.zero, +mp.pi, *(mp.acos(x) for x in points if abs(x) < 1)]
    return [mp.zero, *(mp.sqrt(x) for x in points if x > 0)]


def stationary(channel):
    even, odd, square = _parts(channel)
    return _angles(channel, zeros((even**2 + odd**2 * square).diff(t)))


def crossings(channel):
    return _angles(channel, zeros(_parts(channel)[1]))
