"""The helper that compiles in a second process."""

import multiprocessing
import shutil
import sys

import numba
import pytest

from tests.compiling.tiny import HEADER, imported

LATE = (
    HEADER
    + """
from tiny.game.callee import pay
@kernel
def late(): return 7
def rehearse(): pay(), late()
def fail(): raise RuntimeError
def hang(): __import__("time").sleep(600)
"""
)
PROGRAM = """
from tiny.game import callee, late
from tiny.support import ahead
from tiny.support.compiling import when_compiling
ahead._PATIENCE = {patience}
ahead.compile_ahead(late.{rehearsal}, late.late)
print("helped" if ahead.helper_for(late.late) else "alone")
with when_compiling(lambda _: print("notice")):
    print(late.late(), "cached" if late.late.stats.cache_hits else "compiled")
assert not ahead.helper_for(late.late)
"""
pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


@pytest.fixture
def run(root, monkeypatch):
    numba.config.reload_config()  # Or the change to the environment would undo the next line.
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    (root / "tiny/game/late.py").write_text(LATE)
    return lambda rehearsal, patience=60: imported(PROGRAM.format(**locals()))


def test_the_helper_caches_its_own_kernels_and_starts_only_while_they_are_missing(run, root):
    assert run("rehearse") == ["helped", "notice", "7", "cached"]
    assert [path.name.partition("-")[0] for path in root.rglob("*.nbi")] == ["late.late"]
    assert run("rehearse") == ["alone", "7", "cached"]


@pytest.mark.parametrize(("rehearsal", "patience"), [("fail", 60), ("hang", 0.01)])
def test_what_a_helper_fails_to_compile_is_compiled_here(run, rehearsal, patience, capfd):
    assert run(rehearsal, patience) == ["helped", "notice", "notice", "7", "compiled"]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "change",
    [
        (numba.config, "NUMBA_NUM_THREADS", 1),
        (multiprocessing, "parent_process", object),
        (sys, "executable", shutil.which("true")),
        (sys, "executable", "python-that-is-missing"),
    ],
    ids=["one core", "a worker", "an embedding program", "no Python"],
)
def test_where_no_helper_should_start_the_process_compiles_alone(run, change, monkeypatch):
    monkeypatch.setattr(*change)
    assert run("rehearse") == ["alone", "notice", "7", "compiled"]
