"""Transfer functions as lists of coefficients, highest power first, over any field."""

from tests.fuzz.truth.reals import mp


def multiplied(*polynomials):
    total = [1]
    for polynomial in polynomials:
        terms = [0] * (len(total) + len(polynomial) - 1)
        for i, x in enumerate(total):
            for j, y in enumerate(polynomial):
                terms[i + j] += x * y
        total = terms
    return total


def padded(polynomial, length):
    return [0] * (length - len(polynomial)) + list(polynomial)


def h2_table(numerator, denominator, discrete):
    """Astrom's recursion: the squared H2 norm, and pivots that are positive if it is stable."""
    a, total, pivots = list(denominator), 0, []
    b = padded(numerator, len(a) - (not discrete))
    while len(a) > 1:
        if discrete:
            alpha, beta = a[-1] / a[0], b[-1] / a[0]
            total += beta * b[-1]
            b = [x - beta * y for x, y in zip(b[:-1], a[:0:-1], strict=True)]
            a = [x - alpha * y for x, y in zip(a[:-1], a[:0:-1], strict=True)]
        else:
            alpha, beta, odd = a[0] / a[1], b[0] / a[1], [*a[1:], 0]
            total += beta * beta / (2 * alpha)
            b = [x - beta * odd[i + 1] * (i % 2) for i, x in enumerate(b[1:])]
            a = [x - alpha * odd[i + 1] * (i % 2) for i, x in enumerate(a[1:])]
        pivots.append(a[0])
    return ((total + b[0] * b[0] / a[0]) / denominator[0] if discrete else total), pivots


def characteristic(A):
    """By Faddeev and LeVerrier: ``det(sI - A)``, and the coefficients of its adjugate."""
    coefficients, adjugate, step = [mp.one], [], mp.zeros(A.rows)
    for k in range(1, A.rows + 1):
        adjugate.append(step + coefficients[-1] * mp.eye(A.rows))
        step = A * adjugate[-1]
        coefficients.append(-mp.fsum(step[i, i] for i in range(A.rows)) / k)
    return coefficients, adjugate
