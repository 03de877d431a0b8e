import os
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"


def _configure_hypothesis():
    from hypothesis import HealthCheck, Phase, settings
    from hypothesis.internal import conjecture

    # Hypothesis also draws literals from whichever local modules are loaded, and that depends on
    # how the tests are spread over processes. Without them, every run has the same examples.
    if hasattr(conjecture, "providers"):
        conjecture.providers.is_local_module_file = lambda _: False
    common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
    settings.register_profile("quick", max_examples=25, derandomize=True, **common)
    settings.register_profile("thorough", max_examples=300, phases=[Phase.generate], **common)
    settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


collect_ignore = []
if find_spec("hypothesis"):
    _configure_hypothesis()
else:
    modules = Path(__file__).parent.rglob("test_*.py")
    collect_ignore = [path for path in modules if b"\nfrom hypothesis " in path.read_bytes()]


def pytest_terminal_summary(terminalreporter):
    if collect_ignore:
        terminalreporter.write_line(
            f"{len(collect_ignore)} modules need Hypothesis, and did not run."
        )


@pytest.fixture(autouse=True)
def counted_clock(monkeypatch):
    """Each look at the clock takes 0.1 ms, so a timeout falls at the same step on any machine."""
    ticks = count()
    monkeypatch.setattr("symrobust.base.budget.monotonic", lambda: next(ticks) / 10_000)


@pytest.fixture
def usually():
    """Takes a condition that a hard random example may miss. Three in four must meet it."""
    outcomes = []
    yield lambda outcome: outcomes.append(bool(outcome))
    assert sum(outcomes) >= 0.75 * len(outcomes) > 0, f"{sum(outcomes)} of {len(outcomes)} met it."
