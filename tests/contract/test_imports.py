"""SciPy and SymPy take longer to import than a small proof takes, so it uses neither."""

import json
import math
import subprocess
import sys

import pytest

PROGRAM = """
import json, sys
import symrobust as sr

def oscillator(damping):
    return sr.UncertainSystem([[0, 1], [-1, f"-({damping})"]], [0, 1], [1, 0])

def report(name, result):
    imported = sorted({"scipy", "sympy"} & sys.modules.keys())
    print(json.dumps([name, imported, result.guarantee, float(result)]))

report("interval", sr.stability_interval(oscillator("3 - q^2")).right)
report("H2 interval", sr.h2_interval(oscillator("1 - q"), 2).right)
report("mean", sr.average_h2_squared(oscillator("1 - q"), (0, 0.5)))
report("corner radius", sr.stability_radius(oscillator("3 - a - a*b")))
report("irrational constant", sr.stability_interval(oscillator("sqrt(2) - q")).right)
"""
# The oscillator is stable where its damping is positive, with the squared norm 1/(2 damping).
EXPECTED = {
    "interval": math.sqrt(3),
    "H2 interval": 0.75,
    "mean": math.log(2),
    "corner radius": (math.sqrt(13) - 1) / 2,
    "irrational constant": math.sqrt(2),
}


def test_a_small_proof_imports_neither_scipy_nor_sympy():
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert list(map(json.loads, done.stdout.splitlines())) == [
        [name, [], "proved", pytest.approx(value, rel=1e-14)] for name, value in EXPECTED.items()
    ]
