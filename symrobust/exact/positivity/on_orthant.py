"""The proof that a polynomial is positive on a whole orthant, out to infinity."""

from itertools import combinations

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from symrobust.base.budget import Budget
from symrobust.model.specifications.uncertainty_set import Point

# The simplices tried in each orthant, times the polynomial's terms.
_EFFORT = 20_000


def is_positive_on_orthant(polynomial: fmpq_mpoly, corner: Point, budget: Budget) -> bool:
    """True proves the polynomial positive on the closed orthant that holds ``corner``.

    With one more variable the orthant is a simplex, whose far face is at infinity. It is cut until
    no coefficient in barycentric coordinates is negative, and those of the finite vertices are
    positive. Every finite point gives weight to a finite vertex, so its value is positive. All of
    this is exact. False means only that no proof was found.
    """
    degree, count = int(polynomial.total_degree()), len(corner)
    context = fmpq_mpoly_ctx.get(("x", count + 1), "lex")
    oriented = polynomial.compose(
        *(x * w for x, w in zip(polynomial.context().gens(), corner, strict=True))
    )
    form = context.from_dict({(degree - sum(powers), *powers): c for powers, c in oriented.terms()})
    # Mediants reach each simple direction exactly, and midpoints reach each scale quickly.
    return any(_by_cutting(form, degree, weight, budget) for weight in (fmpq(1), fmpq(1, 2)))


def _by_cutting(form: fmpq_mpoly, degree: int, weight: fmpq, budget: Budget) -> bool:
    variables = form.context().gens()
    count, effort = len(variables), _EFFORT
    pending = [(form, [[fmpq(int(i == j)) for j in range(count)] for i in range(count)])]
    while pending:
        budget.check()
        form, vertices = pending.pop()
        terms = dict(form.terms())
        pure = [terms.get(tuple(degree * (i == j) for j in range(count)), 0) for i in range(count)]
        if any(
            value < 0 or (vertex[0] and not value)
            for value, vertex in zip(pure, vertices, strict=True)
        ):
            return False
        negative = [powers for powers, value in terms.items() if value < 0]
        if not negative:
            continue
        effort -= len(terms) + 10
        if effort < 0:
            return False
        edges = {
            edge for p in negative for edge in combinations([i for i in range(count) if p[i]], 2)
        }
        a, b = max(sorted(edges), key=lambda edge: _length(vertices[edge[0]], vertices[edge[1]]))
        cut = [(x + y) * weight for x, y in zip(vertices[a], vertices[b], strict=True)]
        for moved, kept in ((a, b), (b, a)):
            images = list(variables)
            images[moved] = variables[moved] * weight
            images[kept] = variables[kept] + images[moved]
            pending.append(
                (form.compose(*images), [*vertices[:moved], cut, *vertices[moved + 1 :]])
            )
    return True


def _length(one: list[fmpq], other: list[fmpq]) -> fmpq:
    a, b = sum(one, fmpq(0)), sum(other, fmpq(0))
    return sum((abs(x / a - y / b) for x, y in zip(one, other, strict=True)), fmpq(0))
