"""The variables of a MAT file, of any version, by their dotted names."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from symrobust.base.shared_settings import warning_filter
from symrobust.errors import ModelError, printable
from symrobust.files.mat_elements import check_elements
from symrobust.model.algebra import size_limits

# A variable is read only when it is asked for.
Variables = dict[str, Callable[[], Any]]

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_STRUCT_DEPTH = 8
# SciPy reads the floats of a VAX or a Cray as IEEE doubles, and only warns.
_OTHER_FLOATS = "We do not support byte ordering"
_refusing_other_floats = warning_filter("error", message=_OTHER_FLOATS)
_without_warnings = warning_filter(
    "ignore", message=f"(?!{_OTHER_FLOATS})", module=r"scipy\.io\.|symrobust\.files\."
)
_INTEGER_CLASSES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC_CLASSES = {"double", "single", "logical", "sparse", *_INTEGER_CLASSES}


@dataclass(frozen=True)
class MatlabObject:
    """A variable that cannot be read. Asking for it says how to export it."""

    name: str
    kind: str

    def __call__(self) -> None:
        name, kind = printable(self.name, 60), printable(self.kind, 60)
        export, remark = f"[A,B,C,D,Ts] = ssdata({name});", ""
        if kind in ("uss", "genss"):
            export = f"[M,Delta] = lftdata({name}); [A,B,C,D,Ts] = ssdata(M);"
            remark = "\nThe first inputs and outputs are then those of the uncertainty."
        raise ModelError(
            f"'{name}' is a MATLAB {kind} object, which only MATLAB can read. Export it there:\n"
            f"    {export} save('plant.mat','A','B','C','D','Ts'){remark}"
        )


def is_mat(content: bytes, suffix: str) -> bool:
    """The header's text is free: it may say "MATLAB 7.0" of HDF5, or name another program."""
    version_4 = suffix == ".mat" and b"\0" in content[:20]
    version_5 = content[124:128] in (b"\0\1IM", b"\1\0MI")
    named = content.startswith((b"MATLAB 5.0", b"MATLAB 7.3"))
    return version_4 or version_5 or named or _is_hdf5(content)


def _is_hdf5(content: bytes) -> bool:
    return _HDF5_SIGNATURE in (content[:8], content[512:520])


def read_mat(content: bytes) -> Variables:
    if _is_hdf5(content):
        import h5py

        return dict(_hdf5_members(h5py.File(io.BytesIO(content), "r"), "", 0))
    import scipy.io

    variables: Variables = {}
    try:
        with _quiet():
            listed = scipy.io.whosmat(io.BytesIO(content))
    except TypeError:  # SciPy cannot list a file that holds an object.
        return dict(_members(_load(content), "", 0))
    names = [name for name, _, _ in listed]
    for name, shape, kind in listed:
        load = partial(_load, content, name, names.index(name))
        if kind in _NUMERIC_CLASSES:
            variables[name] = partial(_load_matrix, load, name, shape)
        elif not name.startswith("__"):
            variables.update(_members(load(), "", 0))
    return variables


@contextmanager
def _quiet() -> Iterator[None]:
    with _without_warnings(), _refusing_other_floats():
        yield


def _load(content: bytes, name: str | None = None, position: int | None = None) -> dict[str, Any]:
    import scipy.io

    check_elements(content, position)
    with _quiet():
        found = scipy.io.loadmat(io.BytesIO(content), variable_names=name and [name])
    return {key: value for key, value in found.items() if not key.startswith("__")}


def _load_matrix(load: Callable[[], dict[str, Any]], name: str, shape: tuple[int, ...]) -> Any:
    _require_matrix(shape)
    return load()[name]


def _require_matrix(shape: tuple[int, ...]) -> None:
    if len(shape) > 2:
        raise ModelError(f"A matrix has two dimensions, and this array has {len(shape)}.")
    size_limits.require_shape(*shape)


def _members(found: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for name, value in found.items():
        kind = type(value).__name__
        if kind == "MatlabOpaque":
            name, kind = _opaque(name, value.flat[0])
            yield prefix + name, MatlabObject(prefix + name, kind)
        elif kind == "MatlabObject":
            yield prefix + name, MatlabObject(prefix + name, value.classname)
        elif value.dtype.names and value.size == 1 and depth < _STRUCT_DEPTH:
            fields = {field: value.flat[0][field] for field in value.dtype.names}
            yield from _members(fields, f"{prefix}{name}.", depth + 1)
        elif value.dtype.kind in "biufc":
            yield prefix + name, partial(_itself, value)


def _opaque(name: str, record: Any) -> tuple[str, str]:
    """An object's name and class. Before SciPy 1.18, the name is in the record and not the key."""

    def text(field: str) -> str:
        value = record[field]
        return value.decode("latin-1") if isinstance(value, bytes) else str(value)

    if "_Class" in record.dtype.names:
        return name, text("_Class")
    return (text("s0") or name) if name == "None" else name, text("s2")


def _itself(value: Any) -> Any:
    return value


def _hdf5_members(group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    import h5py

    for name in group:
        # Any other link could lead to another file.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        node = group[name]
        kind = node.attrs.get("MATLAB_class", b"double")
        kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
        if "MATLAB_sparse" in node.attrs:
            yield prefix + name, partial(_hdf5_sparse, node)
        elif isinstance(node, h5py.Group) and kind in ("struct", "double"):
            if depth < _STRUCT_DEPTH:
                yield from _hdf5_members(node, f"{prefix}{name}.", depth + 1)
        elif kind in _NUMERIC_CLASSES:
            yield prefix + name, partial(_hdf5_dense, node)
        elif kind not in ("char", "cell"):
            yield prefix + name, MatlabObject(prefix + name, kind)


def _hdf5_dense(node: Any) -> Any:
    if "MATLAB_class" not in node.attrs:
        raise ModelError("This is HDF5 but not a MAT file, so rows and columns may be swapped.")
    if node.attrs.get("MATLAB_empty", 0):
        return np.zeros((0, 0))
    _require_matrix(node.shape)
    return _hdf5_numbers(node).T


def _hdf5_sparse(node: Any) -> Any:
    import scipy.sparse

    shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
    _require_matrix(shape)
    if "data" not in node:
        return np.zeros(shape)
    parts = tuple(_hdf5_numbers(node[part]).ravel() for part in ("data", "ir", "jc"))
    return scipy.sparse.csc_matrix(parts, shape=shape)


def _hdf5_numbers(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise ModelError("The variable is stored in another file.")
    size_limits.require(dataset.size, size_limits.MATRIX_SIDE**2, "The number of entries")
    array = dataset[()]
    return array["real"] + 1j * array["imag"] if array.dtype.names else array
