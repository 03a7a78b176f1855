"""The cache of compiled code, on a package of two tiny kernels so that the game is not compiled."""

import gc
import subprocess
import sys

import numba
import pytest

from tests.compiling.tiny import CALLEE, CALLER, PROGRAM, imported

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def start(root):
    command = [sys.executable, "-B", "-c", PROGRAM]
    return subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    ("caller", "callee"),
    [
        ("game", "game"),
        ("design", "game"),
        ("neural", "game"),
        ("neural", "design"),
        ("neural", "neural"),
    ],
)
def test_an_edit_to_a_callee_in_another_file_is_compiled(root, caller, callee):
    (root / "tiny" / caller / "caller.py").write_text(CALLER.replace("game", callee))
    for pay in (1, 4):
        (root / "tiny" / callee / "callee.py").write_text(CALLEE.format(pay))
        assert imported(PROGRAM.replace("game", caller)) == ["compiling", str(2 * pay)]


def test_a_second_process_reads_the_cache(root):
    assert imported() == ["compiling", "2"]
    assert start(root).communicate()[0].split() == ["2"]


def test_the_notice_names_only_the_module_that_python_called_and_ends_with_its_block(root):
    program = """
from tiny.game.caller import bill
from tiny.support.compiling import when_compiling
import numba
with when_compiling(print):
    bill(), bill()
numba.njit(lambda: 0)()
"""
    assert imported(program) == ["tiny.game.caller"]


def test_compiling_leaves_the_users_settings_and_collector_as_they_were(root):
    before = numba.config.OPT, numba.config.LOOP_VECTORIZE, numba.config.CACHE_DIR, gc.isenabled()
    (root / "tiny/game/callee.py").write_text(CALLEE.format(1).replace("kernel", "inner_kernel"))
    assert imported() == ["compiling", "2"]
    after = numba.config.OPT, numba.config.LOOP_VECTORIZE, numba.config.CACHE_DIR, gc.isenabled()
    assert after == before


def block(*paths):
    """Put files where folders are needed, since the superuser ignores permissions."""
    for path in paths:
        path.touch()


def test_a_read_only_install_is_cached_elsewhere(root):
    block(root / "tiny/game/__pycache__")
    installed = sorted((root / "tiny").rglob("*"))
    assert imported() == ["compiling", "2"]
    assert imported() == ["2"]
    assert sorted((root / "tiny").rglob("*")) == installed


def test_processes_that_start_at_once_leave_a_whole_cache(root):
    processes = [start(root) for _ in range(2)]
    assert [process.communicate()[0].split()[-1] for process in processes] == ["2"] * 2
    assert imported() == ["2"]


def test_with_no_writable_cache_folder_kernels_still_run(root):
    block(root / "cache", root / "tiny/game/__pycache__")
    assert imported() == imported() == ["compiling", "2"]
