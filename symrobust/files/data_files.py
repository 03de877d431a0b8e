"""A data file of any kind, as named matrices."""

import io
import math
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from symrobust.errors import ModelError, ModelWarning, SymrobustError, printable, suggestion
from symrobust.files.mat_files import MatlabObject, Variables, is_mat, read_mat
from symrobust.files.tables import read_matrix_market, read_table
from symrobust.files.text import decode, read_bytes
from symrobust.files.workbooks import is_workbook, read_workbook
from symrobust.model.algebra import matrix, size_limits
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.algebra.sparse import dense
from symrobust.model.conversion import to_matrix
from symrobust.model.notation import operations
from symrobust.model.notation.names import Scope

_ONLY = ""
_NPY_SIGNATURE = b"\x93NUMPY"


class DataFile:
    """The matrices of one file. Its content tells its kind."""

    def __init__(self, path: Path) -> None:
        content = read_bytes(path)
        with _damage():
            self._variables = _variables(content, path.suffix.lower())
        self.used: set[str] = set()

    def find(self, name: str) -> str | None:
        """The one variable with this name, in any letter case or inside a struct."""
        names = list(self._variables)
        for matches in (
            [n for n in names if n == name],
            [n for n in names if n.lower() == name.lower()],
            [n for n in names if n.lower().endswith(f".{name.lower()}")],
        ):
            if len(matches) > 1:
                raise ModelError(f"'{name}' is ambiguous: it may mean {' or '.join(matches[:5])}.")
            if matches:
                return matches[0]
        return None

    def read(
        self, variable: str | None, wanted_as: str, scope: Scope | None = None
    ) -> tuple[ParametricMatrix, bool]:
        """A matrix, and whether it was stored flat. ``variable`` defaults to the name it gets."""
        if len(self._variables) == 1 and (variable is None or _ONLY in self._variables):
            name: str | None = next(iter(self._variables))
        else:
            name = self.find(variable or wanted_as)
        if name is None:
            self._explain_missing(variable or wanted_as)
        self.used.add(str(name))
        return self._matrix(str(name), scope)

    def raw(self, variable: str) -> Any:
        """A variable as it is stored, which may be complex; the only one, if there is one."""
        name = next(iter(self._variables)) if len(self._variables) == 1 else self.find(variable)
        if name is None:
            self._explain_missing(variable)
        value = self._value(str(name))
        return {"re": value} if isinstance(value, ParametricMatrix) else value

    def sample_time(self, name: str) -> Any:
        """MATLAB marks discrete time whose period is not specified by -1, or by ``[]``."""
        value = self.read(name, name)[0]
        number = None if 0 in value.shape else operations.simplest(value)
        return True if number is None or number == Scalar.of(-1) else number

    def unused_descriptor(self) -> str | None:
        """A square E other than the identity, stored beside a used matrix of its size."""
        for name in self._variables:
            folder, _, letter = name.rpartition(".")
            if letter not in ("E", "e") or name in self.used:
                continue
            beside = [used for used in self.used if used.rpartition(".")[0] == folder]
            descriptor, _ = self._matrix(name)
            side = descriptor.shape[0]
            square = any(self._matrix(used)[0].shape == (side, side) for used in beside)
            if square and descriptor.shape[1] == side and descriptor != matrix.identity(side):
                return name
        return None

    def unused(self, letters: Sequence[str]) -> tuple[str, ParametricMatrix] | None:
        """A variable with one of these names that is empty or not zero, beside a used one."""
        folders = {used.rpartition(".")[0] for used in self.used}
        for name in self._variables:
            folder, _, letter = name.rpartition(".")
            if letter.lower() in letters and folder in folders and name not in self.used:
                value, _ = self._matrix(name)
                if matrix.terms(value) or 0 in value.shape:
                    return name, value
        return None

    def _value(self, name: str) -> Any:
        with _damage():
            value = self._variables[name]()
            value = dense(value) if hasattr(value, "toarray") else value
            return value.astype(np.int8) if getattr(value, "dtype", None) == np.bool_ else value

    def _matrix(self, name: str, scope: Scope | None = None) -> tuple[ParametricMatrix, bool]:
        value = self._value(name)
        if isinstance(value, dict):
            raise ModelError("The matrix is complex, and a model must be real.")
        with _damage():
            flat = getattr(value, "ndim", 2) == 1
            return to_matrix(value, scope or Scope(()), printable(name) or "the array"), flat

    def _explain_missing(self, name: str) -> None:
        for load in self._variables.values():
            if isinstance(load, MatlabObject):
                load()
        names = [printable(known, 40) for known in self._variables]
        raise ModelError(f"The file has no matrix '{printable(name)}'.{suggestion(name, names)}")


@contextmanager
def _damage() -> Iterator[None]:
    """The libraries that read these formats raise errors of every kind on a damaged file."""
    try:
        yield
    except (SymrobustError, ModelWarning):
        raise
    except Exception as error:
        cause = printable(str(error) or type(error).__name__)
        raise ModelError(f"The file is damaged, or not of a known kind ({cause}).") from None


def _variables(content: bytes, suffix: str) -> Variables:
    if content.startswith(_NPY_SIGNATURE):
        return {_ONLY: partial(_npy, io.BytesIO(content))}
    if is_workbook(content):
        return read_workbook(content)
    if content.startswith(b"PK\x03\x04"):
        return _npz(content)
    if is_mat(content, suffix):
        return read_mat(content)
    if content.startswith(b"\x1f\x8b"):
        raise ModelError("The file is compressed. Unpack it first.")
    text = decode(content)
    if "\n# type:" in text[:500]:
        raise ModelError("This is Octave's text format. Save it there with: save -v7 plant.mat")
    reader = read_matrix_market if text.lstrip()[:14].lower() == "%%matrixmarket" else read_table
    return {_ONLY: partial(reader, text)}


def _npy(file: Any) -> Any:
    file.seek(0)
    formats = np.lib.format
    first_version = formats.read_magic(file) == (1, 0)
    read_header = formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "biufc":
        raise ModelError("The array holds pickled objects or text, not numbers, and is not read.")
    size_limits.require_shape(*shape if len(shape) > 1 else ())
    size_limits.require(math.prod(shape), size_limits.MATRIX_SIDE**2, "The number of entries")
    file.seek(0)
    return formats.read_array(file, allow_pickle=False)


def _npz(content: bytes) -> Variables:
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    if not members:
        raise ModelError("This archive holds no NumPy arrays.")
    variables: Variables = {name[:-4]: partial(_npy, archive.open(name)) for name in members}
    if {"format", "shape", "data"} <= variables.keys():
        unpacked = sum(member.file_size for member in archive.infolist())
        size_limits.require(unpacked, 8 * size_limits.FILE_BYTES, "The unpacked size in bytes")
        return {_ONLY: partial(_sparse_npz, content)}
    return variables


def _sparse_npz(content: bytes) -> Any:
    import scipy.sparse

    return scipy.sparse.load_npz(io.BytesIO(content))
