"""Values in the types of strict JSON (RFC 8259), which has no infinity and no NaN."""

import math
import sys
from collections.abc import Mapping
from typing import Any

from flint import fmpz

# Python's own reader refuses whole numbers from this size on.
_LONG = 10**sys.int_info.default_max_str_digits


def as_plain(value: Any) -> Any:
    """A copy in which what JSON cannot hold is text, such as ``"inf"``, ``"-inf"`` or ``"nan"``."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str(value)
    if isinstance(value, int):
        return int(value) if abs(value) < _LONG else str(fmpz(value))
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, Mapping):
        return {str(as_plain(key)): as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(as_plain, value))
    listed = value.tolist() if hasattr(value, "tolist") else value
    # NumPy's long double is its own ``tolist``.
    return str(value) if type(listed) is type(value) else as_plain(listed)
