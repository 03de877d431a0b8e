"""The model that every analysis takes."""

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar, cast

import numpy as np

from symrobust.base.rationals import to_fmpq
from symrobust.errors import ModelError, located, printable, suggestion
from symrobust.model.algebra import matrix
from symrobust.model.algebra.literals import plain_number
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.conversion import is_flat, to_constant, to_matrix, to_rational
from symrobust.model.notation.names import Scope, checked_name, find_name
from symrobust.model.notation.suspects import warn_of_suspects
from symrobust.model.systems import display, state_space
from symrobust.model.systems.controller import read_gain
from symrobust.model.systems.foreign_systems import foreign_sample_time, foreign_state_space
from symrobust.model.systems.parameter import Parameter
from symrobust.model.systems.state_space import StateSpace
from symrobust.model.systems.transfer_function import realise

T = TypeVar("T")
SampleTime = bool | int | float | Fraction


class UncertainSystem:
    """``x' = A(q) x + B(q) w``, ``z = C(q) x + D(q) w``, exact and immutable.

    Parameters
    ----------
    A, B, C, D : matrix
        Rows of numbers and expressions, a matrix expression as text, or a NumPy, SciPy, SymPy
        or mpmath matrix. Entries are polynomial or rational in the parameters. Stability needs
        only ``A``.
    parameters : sequence of Parameter, optional
        Without it, every free name is a parameter with nominal value 0.
    dt : number or True
        0 for continuous time, else the sample time; ``True`` if that is not specified.

    Raises
    ------
    ModelError
        If an entry cannot be read or the shapes do not fit. The message gives the place.

    Examples
    --------
    >>> system = UncertainSystem("[0 1; -k -0.5]", parameters=[Parameter("k", 4)])
    >>> system.at(k=2).A
    [0, 1; -2, -0.5]
    """

    __slots__ = ("_derived", "_dt", "_name", "_parameters", "_settings", "_space")

    def __init__(
        self,
        A: Any,
        B: Any = None,
        C: Any = None,
        D: Any = None,
        *,
        parameters: Iterable[Parameter] | None = None,
        dt: Any = 0,
    ) -> None:
        declared, scope = _declare(parameters)
        space = state_space.read_state_space(scope, A, B, C, D)
        self._fill(space, with_free_names(declared, scope), read_sample_time(dt), None, {})

    def _fill(
        self,
        space: StateSpace,
        parameters: Sequence[Parameter],
        dt: SampleTime,
        name: str | None,
        settings: Mapping[str, Any],
    ) -> None:
        if not space.A.shape[0]:
            raise ModelError("The system has no states. For a controller, give the gain itself.")
        self._space = space.map(matrix.in_lowest_terms)
        self._parameters, self._dt, self._name = tuple(parameters), dt, name
        self._settings = dict(settings)
        self._derived: dict[Hashable, Any] = {}

    @property
    def A(self) -> ParametricMatrix:
        """The state matrix. ``to_sympy()`` gives its entries."""
        return self._space.A

    @property
    def B(self) -> ParametricMatrix | None:
        """The input matrix, if there is one."""
        return self._space.B if self._space.B.shape[1] else None

    @property
    def C(self) -> ParametricMatrix | None:
        """The output matrix, if there is one."""
        return self._space.C if self._space.C.shape[0] else None

    @property
    def D(self) -> ParametricMatrix | None:
        """The feedthrough, zero unless given; ``None`` without both B and C."""
        return self._space.D if all(self._space.D.shape) else None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters, in the order of their declaration or first use."""
        return self._parameters

    @property
    def dt(self) -> SampleTime:
        """0 in continuous time, else the sample time or ``True``."""
        return self._dt

    @property
    def name(self) -> str | None:
        """The model file's ``name``."""
        return self._name

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the model file's ``gamma``, ``region`` and ``blocks``, where it has them."""
        return copy.deepcopy(self._settings)

    @classmethod
    def from_coefficients(
        cls,
        A: Any,
        B: Any = None,
        C: Any = None,
        D: Any = None,
        *,
        parameter: str | Parameter = "q",
        dt: Any = 0,
    ) -> "UncertainSystem":
        """The system with ``A(q) = A[0] + q A[1] + q^2 A[2] + ...``, and so for B, C and D.

        ``parameter`` is a name or a ``Parameter``. A single matrix stands for a list of one.

        Examples
        --------
        >>> UncertainSystem.from_coefficients([[[-1]], [[0]], [[2]]]).A
        [-1 + 2*q^2]
        """
        q = parameter if isinstance(parameter, Parameter) else Parameter(parameter)
        series = (_series(M, q.name, name) for name, M in zip("ABCD", (A, B, C, D), strict=True))
        return cls(*series, parameters=[q], dt=dt)

    @classmethod
    def from_transfer_function(
        cls, num: Any, den: Any, *, parameters: Iterable[Parameter] | None = None, dt: Any = 0
    ) -> "UncertainSystem":
        """The system ``num/den``, in controllable canonical form. Nothing is cancelled.

        Each is a list of coefficients from the highest power down, or an expression in ``s``
        (``z`` in discrete time). For several channels, give lists as ``num[output][input]``.
        A pole that several entries share then gets only the states that it needs.

        Examples
        --------
        >>> UncertainSystem.from_transfer_function(1, "s^2 + c*s + 4").A
        [0, 1; -4, -c]
        """
        declared, scope = _declare(parameters)
        time = read_sample_time(dt)
        space = realise(num, den, scope, discrete=bool(time))
        return assemble(space, with_free_names(declared, scope), time)

    @classmethod
    def from_control(cls, sys: Any) -> "UncertainSystem":
        """The system of a ``StateSpace`` or ``TransferFunction`` of python-control or SciPy."""
        return assemble(foreign_state_space(sys), (), read_sample_time(foreign_sample_time(sys)))

    def to_control(self) -> Any:
        """The nominal system as a python-control ``StateSpace``, in doubles."""
        try:
            import control
        except ImportError:
            raise ModelError("This needs python-control: install symrobust[control].") from None
        if self.D is None:
            raise ModelError("python-control needs a system with B and C.")
        dt = self.dt if isinstance(self.dt, int) else float(self.dt)
        return control.ss(*map(np.asarray, nominal_system(self)._space), dt)

    def at(self, /, **values: Any) -> "UncertainSystem":
        """The system with these parameters fixed. The others stay uncertain.

        Raises
        ------
        ModelError
            If a name is not a parameter, or an entry is undefined there.
        """
        names = [parameter.name for parameter in self.parameters]
        fixed: dict[str, Scalar] = {}
        for written, value in values.items():
            name = find_name(written, names)
            if name is None:
                hint = suggestion(written, names)
                raise ModelError(f"The system has no parameter '{printable(written)}'.{hint}")
            fixed[name] = to_constant(value, name)
        parts = []
        point = printable(", ".join(f"{name} = {value}" for name, value in fixed.items()))
        for letter, part in zip("ABCD", self._space, strict=True):
            with located(f"{letter} is undefined at {point}"):
                parts.append(matrix.substitute(part, fixed))
        kept = [parameter for parameter in self.parameters if parameter.name not in fixed]
        return assemble(StateSpace(*parts), kept, self.dt, self.name, self._settings)

    def feedback(
        self, controller: Any, sign: int = -1, *, parameters: Iterable[Parameter] | None = None
    ) -> "UncertainSystem":
        """The closed loop from ``w`` to ``y``, with the plant's input ``u = w + sign*K y``.

        ``controller`` is a gain, which may hold parameters, or a system of this library or of
        python-control. A parameter of the same name in both is one parameter. ``parameters``
        declares those of a gain; without it, each new name has the nominal value 0 and no range.
        A gain that holds an undeclared ``s`` (``z`` in discrete time) is a transfer function.

        Examples
        --------
        >>> UncertainSystem([[1]], [[1]], [[1]]).feedback("k").A
        [1 - k]
        """
        known = _joined(self.parameters, _declare(parameters)[0])
        if isinstance(controller, UncertainSystem):
            space, dt = controller._space, _common_time(self.dt, controller.dt)
            known = _joined(known, controller.parameters)
        elif hasattr(controller, "dt"):
            space, own_time = foreign_state_space(controller), foreign_sample_time(controller)
            dt = self.dt if own_time is None else _common_time(self.dt, read_sample_time(own_time))
        else:
            names = {parameter.name: Scalar.variable(parameter.name) for parameter in known}
            scope = Scope(None if parameters is None else (), names)
            space, dt = read_gain(controller, scope, self._space, discrete=bool(self.dt)), self.dt
            known = with_free_names(known, scope)
        closed = state_space.close_loop(self._space, space, sign)
        return assemble(closed, known, dt, self.name, self._settings)

    def __eq__(self, other: object) -> bool:
        """The same matrices, parameters and time base, whatever the name and settings."""
        if not isinstance(other, UncertainSystem):
            return NotImplemented
        same_time = self.dt == other.dt and (self.dt is True) == (other.dt is True)
        same_parameters = set(self.parameters) == set(other.parameters)
        return same_time and same_parameters and self._space == other._space

    def __reduce__(self) -> tuple[Any, ...]:
        return assemble, (self._space, self._parameters, self._dt, self._name, self._settings)

    def __hash__(self) -> int:
        return hash((frozenset(self.parameters), self.A.shape))

    def __repr__(self) -> str:
        name = "" if self.name is None else f" {self.name!r}"
        parameters = ", ".join(map(repr, self.parameters)) or "no parameters"
        return f"<UncertainSystem{name}: {sizes_text(self)}; {parameters}>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(display.source(self) or repr(self))

    def _repr_latex_(self) -> str | None:
        return display.system_latex(self)

    def _repr_html_(self) -> str | None:
        return display.summary_html(self, sizes_text(self))


def assemble(
    space: StateSpace,
    parameters: Sequence[Parameter],
    dt: SampleTime,
    name: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> UncertainSystem:
    """A system from parts that are already checked."""
    system = UncertainSystem.__new__(UncertainSystem)
    system._fill(space, parameters, dt, name, settings or {})
    return system


def matrices(system: UncertainSystem) -> StateSpace:
    return system._space


def derived(system: UncertainSystem, key: Hashable, build: Callable[[], T]) -> T:
    """Something computed from the system alone, kept with it for the next question."""
    if key not in system._derived:
        system._derived[key] = build()
    return cast(T, system._derived[key])


def nominal_system(system: UncertainSystem) -> UncertainSystem:
    return system.at(**{p.name: to_fmpq(p.nominal) for p in system.parameters})


def sizes_text(system: UncertainSystem) -> str:
    outputs, inputs = system._space.D.shape
    counts = (system.A.shape[0], "state"), (inputs, "input"), (outputs, "output")
    sizes = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for count, noun in counts)
    if not system.dt:
        return f"{sizes}, continuous time"
    return f"{sizes}, discrete time" + ("" if system.dt is True else f" (dt = {system.dt})")


def with_free_names(declared: Sequence[Parameter], scope: Scope) -> list[Parameter]:
    warn_of_suspects(scope)
    return [*declared, *map(Parameter, scope.free_names)]


def read_sample_time(dt: Any, scope: Scope | None = None) -> SampleTime:
    if dt is None or isinstance(dt, bool | np.bool_):
        return True if dt else 0
    value = to_rational(dt, "dt", scope)
    if value < 0:
        raise ModelError(
            f"dt: This is {plain_number(value)}. Give 0 for continuous time, a positive sample "
            "time, or true if that is not specified."
        )
    return plain_number(value)


def _declare(parameters: Any) -> tuple[list[Parameter], Scope]:
    if parameters is None:
        return [], Scope()
    single = isinstance(parameters, str) or not isinstance(parameters, Iterable)
    if isinstance(parameters, Mapping):
        raise ModelError("parameters: Give a sequence such as [Parameter('q', nominal=1)].")
    with located("parameters"):
        given = [parameters] if single else parameters
        declared = [p if isinstance(p, Parameter) else Parameter(p) for p in given]
        return declared, Scope(parameter.name for parameter in declared)


def _joined(plant: Sequence[Parameter], controller: Sequence[Parameter]) -> list[Parameter]:
    """A parameter that one of them only names takes the other's values."""
    parameters = {parameter.name: parameter for parameter in plant}
    for own in controller:
        known = parameters.setdefault(own.name, own)
        if known == Parameter(own.name):
            parameters[own.name] = own
        elif own not in (known, Parameter(own.name)):
            raise ModelError(f"The plant has {known}, and the controller has {own}.")
    return list(parameters.values())


def _series(coefficients: Any, name: str, place: str) -> ParametricMatrix | None:
    if coefficients is None:
        return None
    listed = isinstance(coefficients, list | tuple) and len(coefficients) > 0
    rows = listed and all(isinstance(c, list | tuple) and is_flat(c) for c in coefficients)
    if rows or not (listed or getattr(coefficients, "ndim", 0) == 3):
        coefficients = [coefficients]
    terms = []
    for power, coefficient in enumerate(coefficients):
        term = to_matrix(coefficient, Scope(()), f"{place}[{power}]")
        term = matrix.transpose(term) if place == "B" and is_flat(coefficient) else term
        terms.append(matrix.scale(Scalar.variable(checked_name(name)) ** power, term))
    with located(place):
        return matrix.add(*terms)


def _common_time(plant: SampleTime, controller: SampleTime) -> SampleTime:
    if plant and controller and (plant is True or controller is True):
        return controller if plant is True else plant
    if plant != controller:
        raise ModelError(f"The plant has dt = {plant}, and the controller has dt = {controller}.")
    return plant
