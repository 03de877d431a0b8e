"""Systems of python-control and of ``scipy.signal``, read by each library's own conventions."""

import sys
from typing import Any

import numpy as np

from symrobust.errors import ModelError
from symrobust.model.conversion import to_matrix
from symrobust.model.notation.names import Scope
from symrobust.model.systems.state_space import StateSpace
from symrobust.model.systems.transfer_function import realise


def foreign_state_space(system: Any) -> StateSpace:
    if all(hasattr(system, letter) for letter in ("A", "B", "C", "D", "dt")):
        return StateSpace(*(to_matrix(getattr(system, m), Scope(()), m) for m in "ABCD"))
    if not all(hasattr(system, part) for part in ("num", "den", "dt")):
        kind = type(system).__name__
        raise ModelError(f"A StateSpace or a TransferFunction is needed, not a {kind}.")
    num = system.num
    if _is_scipy(system, "lti", "dlti") and np.ndim(num) == 2:
        # SciPy has one input, and a row of coefficients for each output.
        num = [[row] for row in num]
    return realise(num, system.den, Scope(()), discrete=bool(foreign_sample_time(system)))


def foreign_sample_time(system: Any) -> Any:
    """``None`` if the system fits any time base, which is what python-control means by it.

    SciPy tells the time base by the class, and its continuous systems have ``dt = None``.
    """
    if _is_scipy(system, "lti"):
        return 0
    return (system.dt or True) if _is_scipy(system, "dlti") else system.dt


def _is_scipy(system: Any, *classes: str) -> bool:
    # If the module is not loaded, no system of its can exist.
    signal = sys.modules.get("scipy.signal")
    return signal is not None and isinstance(system, tuple(getattr(signal, c) for c in classes))
