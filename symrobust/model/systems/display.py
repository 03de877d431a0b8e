"""A model in a notebook: typeset if it is small, and otherwise a summary."""

import html
from fractions import Fraction
from typing import TYPE_CHECKING

from symrobust.base.decimals import decimal_text, exact_text
from symrobust.base.notebook import display_math, html_table
from symrobust.base.rationals import to_fmpq
from symrobust.base.tex import numbers, symbol_name
from symrobust.errors import printable
from symrobust.model.algebra import matrix
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.systems.parameter import Parameter

if TYPE_CHECKING:
    from symrobust.model.systems.uncertain_system import UncertainSystem

_MOST_ORDER, _MOST_CHARACTERS, _MOST_PARAMETERS = 10, 2500, 20


def system_latex(system: "UncertainSystem") -> str | None:
    """``None`` for a large model."""
    if not _is_small(system):
        return None
    parts = _parts(system)
    change = "x_{k+1}" if system.dt else r"\dot{x}"
    x, w, z = (f"{name}_k" if system.dt else name for name in "xwz")
    equations = rf"{change} = A {x}" + f" + B {w}" * ("B" in parts)
    equations += (rf", \quad {z} = C {x}" + f" + D {w}" * ("D" in parts)) * ("C" in parts)
    if system.dt and system.dt is not True:
        equations += rf", \quad \Delta t = {_number(Fraction(str(system.dt)))}"
    lines = [equations, *(f"{name} = {_matrix_latex(part)}" for name, part in parts.items())]
    lines += map(_parameter_latex, system.parameters)
    return display_math(r"\begin{array}{l} " + r" \\[4pt] ".join(lines) + r" \end{array}")


def summary_html(system: "UncertainSystem", sizes: str) -> str | None:
    """``None`` for a small model, since a notebook prefers HTML to LaTeX."""
    if _is_small(system):
        return None
    rows = [("system", sizes)]
    for name, part in _parts(system).items():
        names = ", ".join(sorted(map(str, matrix.variables(part))))
        rows.append((name, matrix.size_text(part) + (f", with {names}" if names else ", constant")))
    for p in system.parameters[:_MOST_PARAMETERS]:
        extent = f", range [{', '.join(decimal_text(x, 10) for x in p.range)}]" if p.range else ""
        rows.append((p.name, f"nominal {decimal_text(p.nominal, 10)}{extent}"))
    more = len(system.parameters) - _MOST_PARAMETERS
    rows += [("and", f"{more} more parameters")] * (more > 0)
    return html_table(rows, caption=f"<b>{html.escape(printable(system.name or 'Model'))}</b>")


def source(system: "UncertainSystem") -> str | None:
    """The call that builds a small model. IPython shows it, and Hypothesis for a failing case."""
    if not _is_small(system):
        return None
    arguments = [f"{name}={repr(part)!r}" for name, part in _parts(system).items()]
    arguments.append(f"parameters=[{', '.join(map(_parameter_source, system.parameters))}]")
    arguments += [f"dt={system.dt if system.dt is True else str(system.dt)!r}"] * bool(system.dt)
    return f"UncertainSystem({', '.join(arguments)})"


def _parts(system: "UncertainSystem") -> dict[str, ParametricMatrix]:
    parts = {"A": system.A, "B": system.B, "C": system.C, "D": system.D}
    return {
        name: part
        for name, part in parts.items()
        if part is not None and (name != "D" or matrix.terms(part))
    }


def _is_small(system: "UncertainSystem") -> bool:
    parts = _parts(system).values()
    return (
        len(system.parameters) <= _MOST_PARAMETERS
        and all(max(part.shape) <= _MOST_ORDER for part in parts)
        and sum(len(repr(part)) for part in parts) <= _MOST_CHARACTERS
    )


def _matrix_latex(part: ParametricMatrix) -> str:
    import sympy

    entries = part.to_sympy()
    names = {symbol: symbol_name(symbol.name) for symbol in entries.free_symbols}
    # A typed decimal stays one, and is still exact.
    texts = {x: exact_text(to_fmpq(Fraction(x.p, x.q))) for x in entries.atoms(sympy.Rational)}
    decimals = {
        x: sympy.Float(text, max(15, len(text)))
        for x, text in texts.items()
        if x.q > 8 and "/" not in text
    }
    return str(sympy.latex(entries.xreplace(decimals), symbol_names=names, mat_str="matrix"))


def _number(value: Fraction) -> str:
    return numbers(exact_text(to_fmpq(value)))


def _parameter_latex(p: Parameter) -> str:
    extent = rf" \in [{', '.join(map(_number, p.range))}]" if p.range else ""
    return rf"{symbol_name(p.name)}{extent}, \quad \mbox{{nominal }} {_number(p.nominal)}"


def _parameter_source(p: Parameter) -> str:
    if p == Parameter(p.name):
        return repr(p.name)
    nominal, *ends = (exact_text(to_fmpq(value)) for value in (p.nominal, *(p.range or ())))
    return f"Parameter({p.name!r}, {nominal!r}{f', range={tuple(ends)}' * bool(ends)})"
