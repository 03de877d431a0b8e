"""SciPy's sparse matrices, whose indices it does not check before it writes through them."""

from typing import Any

import numpy as np

from symrobust.errors import ModelError
from symrobust.model.algebra import size_limits


def dense(source: Any) -> Any:
    """The array of a sparse matrix, which may come from a damaged file."""
    size_limits.require_shape(*source.shape)
    if hasattr(source, "check_format"):
        try:
            source.check_format(full_check=True)
            # SciPy skips this test if the last pointer is 0.
            if (source.indptr[1:] < source.indptr[:-1]).any():
                raise ValueError("the index pointers must not decrease")
        except ValueError as error:
            raise ModelError(f"The sparse matrix is damaged ({error}).") from None
    return np.asarray(source.toarray())
