import contextlib
import itertools
import os
import signal
from pathlib import Path

import pytest
from hypothesis import Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    phases=set(Phase) - {Phase.explain},
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("checks")


def pytest_addoption(parser):
    parser.addoption("--full-size", action="store_true", help="validate at the papers' full size")
    parser.addoption(
        "--slow-runs",
        type=int,
        default=10_000,
        help="at full size, the runs of the two longest SBML cases by inverse and CHV",
    )


@pytest.fixture(autouse=True)
def _ctrl_c():
    """A job in the background starts with Ctrl-C ignored, and tick makes it end the process."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=["branching", "hazards", "local-graph", "full-scan"])
def method(request):
    return request.param


@pytest.fixture
def data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SPARSEHAWK_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data are not here; set SPARSEHAWK_DATA to their folder")
    return folder


@pytest.fixture
def interrupt(monkeypatch):
    """Raises KeyboardInterrupt inside the block, at a pause of the run, as Ctrl-C would."""

    @contextlib.contextmanager
    def interrupt(at_pause):
        pauses = itertools.count(1)

        def visible(_):
            if next(pauses) == at_pause:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patch.setattr("sparsehawk._run.runner._PAUSE_MILLISECONDS", 0)
            patch.setattr("sparsehawk._run.progress.Progress.visible", property(visible))
            yield

    return interrupt
