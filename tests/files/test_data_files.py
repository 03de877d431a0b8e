import io
import struct
from fractions import Fraction

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import symrobust as sr

A = np.array([[-2, 1], [0, -1.5]])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """The matrix A of a model that points at this content."""
    folder = tmp_path_factory.mktemp("data")

    def from_content(content, name, variable=None):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        pointer = f', variable = "{variable}"' if variable else ""
        (folder / "model.toml").write_text(f'A = {{ file = "{name}"{pointer} }}')
        return sr.load(folder / "model.toml").A

    return from_content


def saved(write, *arguments, **keywords):
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    return file.getvalue()


def version_7_3(fill):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        fill(root)
    return b"MATLAB 7.3 MAT-file".ljust(512) + file.getvalue()[512:]


def dense_in_struct(root):
    group = root.create_group("sys")
    group.attrs["MATLAB_class"] = np.bytes_("struct")
    group.create_dataset("A", data=A.T).attrs["MATLAB_class"] = np.bytes_("double")


def sparse(root):
    group, columns = root.create_group("A"), scipy.sparse.csc_matrix(A)
    group.attrs.update({"MATLAB_class": np.bytes_("double"), "MATLAB_sparse": 2})
    group.update({"data": columns.data, "ir": columns.indices, "jc": columns.indptr})


def an_object(root):
    root.create_dataset("sys", data=[[1]]).attrs["MATLAB_class"] = np.bytes_("ss")


BIG_ENDIAN_VERSION_4 = struct.pack(">5i", 1000, 2, 2, 0, 2) + b"A\0" + A.T.astype(">f8").tobytes()
FILES = {
    "4.mat": saved(scipy.io.savemat, {"A": A, "B": A[0]}, format="4"),
    "big_endian.mat": BIG_ENDIAN_VERSION_4,
    "5.mat": saved(scipy.io.savemat, {"a": A, "note": "text"}),
    "7.mat": saved(scipy.io.savemat, {"A": scipy.sparse.csc_matrix(A)}, do_compression=True),
    "struct.mat": saved(scipy.io.savemat, {"plant": {"A": A, "B": A[0]}}),
    "identity_e.mat": saved(scipy.io.savemat, {"A": A, "E": np.eye(2)}),
    "7.3.mat": version_7_3(dense_in_struct),
    "sparse_7.3.mat": version_7_3(sparse),
    "a.npy": saved(np.save, np.asfortranarray(A)),
    "a.npz": saved(np.savez_compressed, A=A, B=A[0]),
    "sparse.npz": saved(scipy.sparse.save_npz, scipy.sparse.csr_matrix(A)),
    "dense.mtx": saved(scipy.io.mmwrite, A),
    "sparse.mtx": saved(scipy.io.mmwrite, scipy.sparse.coo_matrix(A)),
    "plain.csv": "-2,1\n0,-1.5\n",
    "excel.csv": '\ufeff"x1","x2",\r\n"-2","1",\r\n,,\r\n0,-1.5,\r\n',
    "european.csv": "State matrix\n-2,0;1\n\n0;-1,5\n",
    "quoted_commas.csv": '"-2,0",1\n0,"-1,5"\n',
    "labelled.csv": ",x1,x2\nx1,-2,1\nx2,0,-1.5\n",
    "tabs.txt": "-2\t1\r0\t-1,5\r".encode("utf-16"),
    "numpy.txt": saved(np.savetxt, A, header="A at 20 C"),
    "fortran.dat": " MATRIX A (2 BY 2)\n-0.2000D+01 0.1000D+01\n 0.0000D+00-0.1500D+01\n",
    "bars.txt": "| −2 | 1 |\n| 0 | −1.5 |\n",
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_matrix(read, name):
    assert read(FILES[name], name) == sr.UncertainSystem(A).A


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int64, np.float32])
def test_integer_types_do_not_wrap(read, dtype):
    content = saved(scipy.io.savemat, {"M": np.array([[200, 1], [0, 255]], dtype)})
    assert np.asarray(read(content, "typed.mat", "M")).tolist() == [[200, 1], [0, 255]]


def test_tables_keep_every_digit(read):
    digits = "0.123456789012345678901234567890"
    assert read(digits, "long.csv").to_sympy()[0] == Fraction(digits)
    market = f"%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 1 {digits}\n"
    assert read(market, "long.mtx").to_sympy()[0, 1] == -Fraction(digits)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (saved(scipy.io.savemat, {"A": A, "E": 2 * np.eye(2)}), "e.mat", "descriptor matrix 'E'"),
        (saved(scipy.io.savemat, {"A0": A, "B0": A}), "other.mat", "no matrix 'A'.*'A0'"),
        (saved(scipy.io.savemat, {"A": A * 1j}), "complex.mat", "row 1, column 1: .* complex"),
        (saved(scipy.io.savemat, {"p": {"A": A}, "r": {"A": A}}), "two.mat", "p.A or r.A"),
        (version_7_3(an_object), "object.mat", r"\[A,B,C,D,Ts\] = ssdata\(sys\)"),
        (saved(np.save, np.array([{}], object)), "pickled.npy", "pickled"),
        (FILES["5.mat"][:150], "cut.mat", "damaged"),
        (
            "%%MatrixMarket matrix coordinate real general\n99999999 99999999 0",
            "huge.mtx",
            "too large",
        ),
        ("1,2,3\n3,4\n", "ragged.csv", "line 2"),
        (saved(scipy.io.savemat, {"A": A, "Ts": 0.1}), "sampled.mat", "sample time 'Ts'"),
        ("sqrt(2) 1\n0 1", "formula.txt", "neither a title nor a row"),
        ("-q,1/2\n0,1", "symbol.csv", "neither a title nor a row"),
        ("A in units of *1e3\n\n-1.0 2.0\n0 -4.0", "scaled.txt", "neither a title nor a row"),
        ("1,2\n3,x\n", "word.csv", "line 2, column 2"),
        ("1;;2\n3;4;5\n6;7;8", "hole.csv", "line 1, column 2: It is empty"),
        ("1,234;1\n2;3\n", "thousands.csv", "ambiguous"),
    ],
    ids=lambda value: value if isinstance(value, str) and "." in value[-4:] else "",
)
def test_refusals(read, content, name, message):
    with pytest.raises(sr.ModelError, match=f"(?s){name}: .*{message}"):
        read(content, name)


def test_a_mat_file_is_a_model_itself(tmp_path):
    scipy.io.savemat(
        tmp_path / "plant.mat", {"A": A, "B": [[0], [1]], "C": [1, 0], "E": 2 * np.eye(2)}
    )
    assert sr.load(tmp_path / "plant.mat") == sr.UncertainSystem(A / 2, [0, 0.5], [1, 0])


@given(
    st.sampled_from([n for n in FILES if "7.3" not in n]),
    st.integers(0, 400),
    st.binary(max_size=3),
)
def test_a_damaged_file_gives_a_model_or_our_error(read, name, place, junk):
    content = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode()
    place %= len(content)
    try:
        found = read(content[:place] + junk + content[place + 1 :], name)
    except sr.SymrobustError as error:
        assert "model.toml" in str(error)  # noqa: PT017
    else:
        assert found.shape[0] == found.shape[1]


def test_a_sample_time_and_a_feedthrough_are_not_dropped(tmp_path):
    scipy.io.savemat(tmp_path / "p.mat", {"A": -0.5, "B": 1, "C": 1, "D": 2, "Ts": 0.1})
    assert sr.load(tmp_path / "p.mat") == sr.UncertainSystem(-0.5, 1, 1, 2, dt=0.1)
    pointers = "".join(f'{key} = {{ file = "p.mat" }}\n' for key in "ABC")
    (tmp_path / "m.toml").write_text(pointers + "dt = 0.1")
    with pytest.raises(sr.ModelError, match="feedthrough 'D'"):
        sr.load(tmp_path / "m.toml")
