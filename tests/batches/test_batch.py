import json
import math
import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import flint
import mpmath
import pytest

import symrobust as sr
from tests.cli.test_commands import run
from tests.support import is_sharp

# The right ends are the roots of these. At -1 the nominal point is not stable.
SQUARES = [2, 9, -1, 5]


def check_sweep(**keywords):
    systems = [sr.UncertainSystem(f"q^2 - ({square})") for square in SQUARES]
    results = sr.batch(sr.stability_interval, systems, digits=30, **keywords)
    for square, found in zip(SQUARES, results, strict=True):
        if square < 0:
            assert isinstance(found, sr.AssumptionError)
        else:
            assert found.right.lower**2 <= square <= found.right.upper**2
            assert is_sharp(found.right, 30)
            assert (found.right.digits, found.cross_check.agrees) == (30, True)


@pytest.mark.parametrize("jobs", [1, 2, None])
def test_results_come_in_order_and_a_failure_is_a_result(jobs):
    reports = []
    check_sweep(jobs=jobs, progress=reports.append)
    assert [report.fraction for report in reports] == [0.25, 0.5, 0.75, 1]


def test_the_standard_process_pool():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        check_sweep(executor=executor)


def test_threads_do_not_disturb_each_others_precision():
    system, before = sr.example("zhao1999_fixed_input"), (mpmath.mp.prec, flint.ctx.prec)

    def mean(digits):
        return sr.average_h2_squared(system, (-1, 0.25), digits=digits, method="companion")

    with ThreadPoolExecutor(4) as executor:
        results = sr.batch(mean, [20, 150] * 4, executor=executor)
    assert results == [mean(20), mean(150)] * 4
    assert (mpmath.mp.prec, flint.ctx.prec) == before


def test_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        check_sweep(executor=client.get_executor())
        draws = sr.batch(os.urandom, [16] * 4, executor=client.get_executor())
        assert len(set(draws)) == 4
        claims = [{"quantity": "stability_radius", "printed": x} for x in ["1.41", "1.5"] * 6]
        document = {"models": {"m": {"A": "q^2 - 2"}}, "claims": claims}
        report = sr.verify(document, executor=client.get_executor())
    assert [claim.verdict for claim in report] == ["confirmed", "refuted"] * 6


def test_a_process_that_dies_costs_only_its_own_job():
    def job(x):
        return math.sqrt(x) if x else os._exit(1)

    died, *others = sr.batch(job, [0, 4, -1, 9], jobs=2)
    assert isinstance(died, sr.LimitError)
    assert (others[0], type(others[1]), others[2]) == (2, ValueError, 3)


@pytest.mark.parametrize("keywords", [{"jobs": 0}, {"jobs": 1.5}, {"executor": "dask"}])
def test_bad_keywords(keywords):
    with pytest.raises(sr.ModelError, match=next(iter(keywords))):
        sr.batch(abs, [1], **keywords)


@pytest.mark.parametrize(
    ("question", "example", "arguments"),
    [
        (sr.h2_interval, "zhao1999", [1]),
        (sr.nominal_h2_squared, "zhao1999", []),
        (partial(sr.stability_set, region=sr.Region(damping=0.2)), "zhao1999", []),
        (partial(sr.stability_interval, region=sr.Region(decay=0.1)), "discrete_filter", []),
        (sr.h2_set, "zhao1999", [1]),
        (sr.hinf_interval, "mass_spring", [3]),
        (sr.average_h2_squared, "mass_spring", []),
        (sr.worst_case_h2_squared, "mass_spring", []),
        (sr.stability_radius, "mass_spring", []),
        (sr.h2_radius, "wen1996", [2]),
        (sr.worst_case_gain, "mass_spring", []),
        (sr.lyapunov_regions, "bernstein1989_first", []),
        (sr.reduce_model, "two_masses", [2, "balanced"]),
    ],
)
def test_models_and_results_pickle(question, example, arguments):
    system = pickle.loads(pickle.dumps(sr.example(example)))
    result = question(system, *arguments)
    copy = pickle.loads(pickle.dumps(result))
    assert "cross_check" not in vars(result) | vars(copy)
    assert copy.to_dict() == result.to_dict()
    assert getattr(copy, "exact", None) == getattr(result, "exact", None)


def test_the_check_of_nu_travels():
    result = sr.nu([[0.5, 1], [1, 0.25]], [[1, 1], [1, 1]], [0])
    assert pickle.loads(pickle.dumps(result)).cross_check.agrees


def test_several_models_on_the_command_line(tmp_path):
    paths = [tmp_path / f"{name}.toml" for name in "abc"]
    for path, A in zip(paths, ["q - 2", "q -", "q - 3"], strict=True):
        path.write_text(f'A = "{A}"')
    done = run("analyze", *paths, "--jobs", 2, "--json")
    first, bad, last = json.loads(done.stdout)["models"]
    assert [x["stability_interval"]["right"]["value"] for x in (first, last)] == ["2", "3"]
    assert (done.exit_code, bad["file"]) == (2, str(paths[1]))
    assert "b.toml" in done.stderr
    assert "cross-check agrees" in run("analyze", *paths, "--jobs", 1).stdout


def test_a_function_that_names_the_package():
    def right_end(c):
        return sr.stability_interval(sr.UncertainSystem(f"q - {c}")).right.lower

    assert sr.batch(right_end, [1, 2], jobs=2) == [1, 2]


def test_a_job_that_exits_fails_alone():
    first, second = sr.batch(lambda x: x or sys.exit(3), [0, 1], jobs=1)
    assert (str(first), second) == ("The job called sys.exit(3).", 1)


def inside_a_daemon():
    claims = [{"quantity": "stability_radius", "printed": x} for x in ["1.41", "1.5"] * 9]
    report = sr.verify({"models": {"m": {"A": "q^2 - 2"}}, "claims": claims})
    return [claim.verdict for claim in report], [sr.batch(abs, [-1, -2], jobs=j) for j in (None, 2)]


def test_in_a_process_that_may_have_no_children():
    with get_context("spawn").Pool(1) as pool:
        assert pool.apply(inside_a_daemon) == (["confirmed", "refuted"] * 9, [[1, 2]] * 2)


def test_workers_take_the_callers_limit_on_digits():
    before = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        assert sr.batch(str, [10**5000, 1], jobs=2) == ["1" + "0" * 5000, "1"]
        with ProcessPoolExecutor(1, get_context("spawn")) as executor:
            own = executor.submit(sys.get_int_max_str_digits).result()
            assert sr.batch(int, ["1" + "0" * 5000], executor=executor) == [10**5000]
            assert executor.submit(sys.get_int_max_str_digits).result() == own
    finally:
        sys.set_int_max_str_digits(before)


def test_a_batch_ends_without_psutil_and_pgrep():
    code = "import sys; sys.modules['psutil'] = None; import symrobust as sr; "
    code += "print(sr.batch(abs, [-1, -2], jobs=2))"
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"PATH": ""},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.stdout, done.stderr) == ("[1, 2]\n", "")
