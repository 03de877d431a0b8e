"""What MATLAB and SciPy really write, read as a model and as the matrix of ``mu``."""

import json
import struct
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import symrobust as sr
from tests.cli.test_commands import run
from tests.files.test_data_files import A, dense_in_struct, saved, version_7_3


@pytest.fixture
def stored(tmp_path):
    def path_of(content, name="data.mat"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return path_of


def hdf5(header=b"MATLAB 7.3 MAT-file", **variables):
    """Each variable is an array, or a pair of an array and a class."""

    def fill(root):
        for name, value in variables.items():
            array, kind = value if isinstance(value, tuple) else (value, "double")
            array = np.atleast_2d(array)
            node = root.create_dataset(name, data=array.T if array.size else np.uint64([0, 0]))
            node.attrs["MATLAB_class"] = np.bytes_(kind)
            if not array.size:
                node.attrs["MATLAB_empty"] = 1

    return header.ljust(512) + version_7_3(fill)[512:]


def version_5(**variables):
    return saved(scipy.io.savemat, variables)


def element(kind, content):
    return struct.pack("<2I", kind, len(content)) + content + b"\0" * (-len(content) % 8)


def opaque(name, kind):
    """A classdef object, as MATLAB writes it: flags, name, type system, class, and a reference."""
    reference = version_5(x=np.uint32([[0xDD000000], [2], [1], [1], [1], [1]]))[128:]
    texts = b"".join(element(1, text) for text in (name, b"MCOS", kind))
    return element(14, element(6, struct.pack("<2I", 17, 0)) + texts + reference)


def mu_of(path, size=2):
    done = run("mu", path, "--blocks", f"[{size} {size}]", "--json")
    assert done.exit_code == 0, done.stderr
    return float(json.loads(done.stdout)["mu"]["value"])


@pytest.mark.parametrize("write", [version_5, hdf5])
def test_empty_matrices_are_not_given(stored, write):
    empty = np.zeros((0, 0))
    assert sr.load(stored(write(A=A, B=empty, C=empty, D=empty, E=empty))) == sr.UncertainSystem(A)
    content = write(A=A, B=A[:, :1], C=A[:1], D=empty, E=empty, Ts=0.0)
    assert sr.load(stored(content)) == sr.UncertainSystem(A, A[:, :1], A[:1])


@pytest.mark.parametrize("write", [version_5, hdf5])
@pytest.mark.parametrize("mark", [-1.0, np.zeros((0, 0))])
def test_an_unspecified_sample_time_means_discrete_time(stored, write, mark):
    """MATLAB's manual of ss: "Set Ts = -1 or Ts = [] to leave the sample time unspecified"."""
    assert sr.load(stored(write(A=A, Ts=mark))).dt is True
    with pytest.raises(sr.ModelError, match="sample time 'Ts'"):
        sr.load(stored('A = { file = "data.mat" }', "model.toml"))


@pytest.mark.parametrize(
    "content",
    [
        b"MATLAB 7.0 MAT-file, HDF5 schema 0.05".ljust(512) + version_7_3(dense_in_struct)[512:],
        b"Written by another program".ljust(116) + version_5(A=A)[116:],
    ],
    ids=["hdf5", "version 5"],
)
def test_the_text_of_the_header_does_not_matter(stored, content):
    assert sr.load(stored(content)) == sr.UncertainSystem(A)


@pytest.mark.parametrize("kind", ["interval", "intval", "uint8array", "doubleDouble", "singleton"])
def test_a_class_is_not_numeric_by_the_start_of_its_name(stored, kind):
    path = stored(hdf5(A=(np.uint32([[1]]), kind)))
    with pytest.raises(sr.ModelError, match=f"'A' is a MATLAB {kind} object"):
        sr.load(path)
    stored(hdf5(M=(np.uint32([[1]]), kind)))
    assert f"{kind} object" in run("mu", path, "--blocks", "[1 1]").stderr


def test_an_object_is_named_with_its_class(stored):
    with pytest.raises(sr.ModelError, match=r"(?s)'plant' is a MATLAB uss .*lftdata\(plant\)"):
        sr.load(stored(version_5() + opaque(b"plant", b"uss")))
    assert sr.load(stored(version_5(A=A) + opaque(b"plant", b"ss"))) == sr.UncertainSystem(A)


def test_the_record_of_scipy_1_18(stored, monkeypatch):
    fields = [(name, "O") for name in ("_TypeSystem", "_Class", "_ObjectMetadata")]
    record = scipy.io.matlab.MatlabOpaque(np.array([("MCOS", "uss", None)], fields))
    monkeypatch.setattr(scipy.io, "loadmat", lambda *_, **__: {"plant": record})
    with pytest.raises(sr.ModelError, match="'plant' is a MATLAB uss object"):
        sr.load(stored(version_5() + opaque(b"plant", b"uss")))


BAD_INDICES = [([0, 10**9], [0, 1, 2]), ([0, -(10**9)], [0, 1, 2]), ([0, 1], [0, 10**9, 0])]


@pytest.mark.parametrize(("rows", "starts"), BAD_INDICES)
@pytest.mark.parametrize("name", ["A", "M"])
def test_a_sparse_matrix_with_a_bad_index(stored, name, rows, starts):
    def fill(root):
        group = root.create_group(name)
        group.attrs.update({"MATLAB_class": np.bytes_("double"), "MATLAB_sparse": 2})
        group.update({"data": [1.0, 2.0], "ir": rows, "jc": starts})

    good = version_5(**{name: scipy.sparse.csc_matrix(np.diag([1.0, 2.0]))})
    before, after = (
        b"".join(element(5, np.int32(part).tobytes()) for part in parts)
        for parts in (([0, 1], [0, 1, 2]), (rows, starts))
    )
    assert before in good
    arrays = {"format": "csc", "shape": (2, 2), "data": [1.0, 2.0]}
    archive = saved(np.savez, **arrays, indices=rows, indptr=starts)
    for content in (good.replace(before, after), version_7_3(fill), archive):
        done = run("mu", stored(content), "--blocks", "[2 2]")
        assert (done.exit_code, "damaged" in done.stderr) == (2, True)


@pytest.mark.parametrize(("rows", "starts"), BAD_INDICES)
def test_such_a_matrix_from_python(rows, starts):
    bad = scipy.sparse.csc_matrix(([1.0, 2.0], rows, starts), shape=(2, 2))
    for read in (sr.UncertainSystem, lambda M: sr.mu(M, [[2, 2]])):
        with pytest.raises(sr.ModelError, match="damaged"):
            read(bad)


def test_a_huge_sparse_matrix_is_not_filled_in(stored):
    content = saved(scipy.sparse.save_npz, scipy.sparse.coo_matrix((10**6, 10**6)))
    assert "too large" in run("mu", stored(content, "m.npz"), "--blocks", "[1 1]").stderr


def test_unsigned_integers_of_matrix_market(stored):
    stored(
        "%%MatrixMarket matrix array unsigned-integer general\n1 1\n18446744073709551615", "a.mtx"
    )
    system = sr.load(stored('A = { file = "a.mtx" }', "model.toml"))
    assert system.A.to_sympy()[0] == 2**64 - 1


@pytest.mark.parametrize(
    "M",
    [
        np.uint64([[1, 2], [3, 4]]),
        np.array([[1, 2j], [3 - 1j, 4]]),
        np.array([[1, 2 + 1j], [2 - 1j, 4]]),
        np.array([[1j, 2 + 1j], [2 + 1j, 4]]),
        np.array([[True, True], [False, True]]),
    ],
    ids=["unsigned", "complex", "hermitian", "symmetric", "logical"],
)
def test_mu_of_one_full_block_is_the_norm_in_any_format(stored, M):
    sparse = scipy.sparse.coo_matrix(M)
    files = {"a.mat": version_5(M=M), "b.mat": version_5(M=sparse), "c.npy": saved(np.save, M)}
    if M.dtype != bool:
        files |= {"d.mtx": saved(scipy.io.mmwrite, M), "e.mtx": saved(scipy.io.mmwrite, sparse)}
    if M.dtype.kind == "u":
        files["f.csv"] = "1,2\n3,4"
    for name, content in files.items():
        assert mu_of(stored(content, name)) == pytest.approx(np.linalg.norm(M + 0j, 2), rel=1e-8)


def test_a_complex_matrix_is_no_model(stored):
    stored(saved(scipy.io.mmwrite, A * 1j), "a.mtx")
    with pytest.raises(sr.ModelError, match="must be real"):
        sr.load(stored('A = { file = "a.mtx" }', "model.toml"))


@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize("kind", [0, 14, 200, 0xC809])
def test_an_element_of_no_known_type(stored, kind, is_compressed):
    for variables in ({"A": A}, {"plant": {"note": "text", "A": A}}):
        good = version_5(**variables)
        body = good[128:].replace(struct.pack("<2I", 9, 32), struct.pack("<2I", kind, 32))
        if is_compressed:
            body = struct.pack("<2I", 15, len(zlib.compress(body))) + zlib.compress(body)
        with pytest.raises(sr.ModelError, match="damaged"):
            sr.load(stored(good[:128] + body))


def test_the_floats_of_a_vax_are_not_taken_for_ours(stored):
    with pytest.raises(sr.ModelError, match="VAX"):
        sr.load(stored(struct.pack("<5i", 2000, 1, 1, 0, 2) + b"A\0" + b"\x80\xc0" + bytes(6)))
