"""Output that cannot be written, and JSON that any reader takes."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import symrobust as sr
from tests.cli.test_commands import run

COMMANDS = [
    "--help",
    "--version",
    "examples",
    "analyze --example zhao1999 --json",
    "derive --example zhao1999",
    "mu --matrix 2 --blocks [1,1]",
    "regions --example bernstein1989_first",
    "verify claims.toml",
]
CLAIMS = """
[models.m]
A = "q - 1"
[[claims]]
quantity = "stability_interval"
printed = [-inf, 1]
[[claims]]
quantity = "stability_radius"
norm = inf
printed = {}
"""
needs_full_disk = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")


@pytest.fixture
def started(tmp_path):
    (tmp_path / "claims.toml").write_text(CLAIMS.format(1))

    def finished(command, **streams):
        words = [str(tmp_path / w) if w.endswith(".toml") else w for w in command.split()]
        streams = {"stderr": subprocess.PIPE} | streams
        return subprocess.run([sys.executable, "-m", "symrobust", *words], text=True, **streams)

    return finished


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.skipif(os.name != "posix", reason="Windows has another error for it")
@pytest.mark.parametrize("command", COMMANDS)
def test_a_closed_pipe_is_no_verdict(started, closed_pipe, command):
    done = started(command, stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (141, "")


@needs_full_disk
@pytest.mark.parametrize("command", [COMMANDS[0], COMMANDS[2], COMMANDS[-1]])
def test_a_full_disk_is_no_verdict(started, command):
    with open("/dev/full", "w") as full:
        done = started(command, stdout=full)
    assert done.returncode == 2
    assert done.stderr == "Error: The output cannot be written: No space left on device.\n"


@needs_full_disk
def test_a_message_that_cannot_be_written_keeps_its_status(started, closed_pipe):
    with open("/dev/full", "w") as full:
        for stream in (full, closed_pipe):
            assert started("analyze missing.toml", stderr=stream).returncode == 2


@pytest.mark.skipif(os.name != "posix", reason="needs preexec_fn")
def test_no_standard_output_at_all(started):
    assert started("verify claims.toml", preexec_fn=lambda: os.close(1)).returncode == 2


def test_the_model_is_saved_though_the_table_is_lost(started, closed_pipe, tmp_path):
    (tmp_path / "plant.toml").write_text('A = "[-1 0; 0 -9]"\nB = [1, 0]\nC = [1, 1]')
    started("reduce plant.toml --order 1 --output small.toml", stdout=closed_pipe)
    assert np.asarray(sr.load(tmp_path / "small.toml").A).tolist() == [[-1]]


def test_only_a_verdict_exits_with_1(started, tmp_path):
    (tmp_path / "claims.toml").write_text(CLAIMS.format(2))
    assert started("verify claims.toml", stdout=subprocess.PIPE).returncode == 1
    fault = "import symrobust.cli as c, symrobust as sr; sr.load = None; c.main()"
    done = subprocess.run([sys.executable, "-c", fault, "analyze", "x"], capture_output=True)
    assert (done.returncode, b"TypeError" in done.stderr) == (70, True)


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_infinities_in_claims_are_text_that_reads_back(tmp_path):
    (tmp_path / "claims.toml").write_text(CLAIMS.format(1))
    record = strict(run("verify", tmp_path / "claims.toml", "--json").stdout)
    inputs = [claim["inputs"] for claim in record["claims"]]
    assert (inputs[0]["printed"], inputs[1]["norm"]) == (["-inf", 1], "inf")
    again = sr.verify({"models": {"m": {"A": "q - 1"}}, "claims": inputs})
    assert [claim.verdict for claim in again] == ["confirmed"] * 2


def test_anything_in_a_claim_is_strict_json():
    odd = [math.nan, np.array([-math.inf]), np.float32("inf"), Decimal("Infinity"), 10**5000]
    claim = {"quantity": "stability_radius", "printed": "1", "norm": odd}
    report = sr.verify({"models": {"m": {"A": "q - 1"}}, "claims": [claim]})
    given = strict(json.dumps(report.to_dict()))["claims"][0]["inputs"]["norm"]
    assert given == ["nan", ["-inf"], "inf", "Infinity", "1" + "0" * 5000]


def test_a_side_value_beyond_doubles_is_strict_json():
    worst = sr.worst_case_h2_squared(sr.UncertainSystem(-1, 1, "q"), (0, 1))
    record = replace(worst, _sensitivity=lambda: {"q": math.inf}).to_dict()
    assert strict(json.dumps(record))["sensitivity"] == {"q": "inf"}
