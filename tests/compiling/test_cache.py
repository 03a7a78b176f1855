"""The cache of compiled code, on a package of two tiny kernels so that the game is not compiled."""

import gc
import subprocess
import sys

import numba
import pytest
from numba.core import caching

from tests.compiling.tiny import CALLEE, PROGRAM, imported

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def start(root, before=""):
    command = [sys.executable, "-B", "-c", before + PROGRAM]
    return subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, text=True)


def test_an_edit_to_a_callee_in_another_file_is_compiled(root):
    assert imported() == ["compiling", "2"]
    (root / "tiny/game/callee.py").write_text(CALLEE.format(4))
    assert imported() == ["compiling", "8"]


def test_compiling_leaves_the_users_settings_and_collector_as_they_were(root):
    before = numba.config.OPT, numba.config.LOOP_VECTORIZE, numba.config.CACHE_DIR, gc.isenabled()
    (root / "tiny/game/callee.py").write_text(CALLEE.format(1).replace("kernel", "inner_kernel"))
    assert imported() == ["compiling", "2"]
    after = numba.config.OPT, numba.config.LOOP_VECTORIZE, numba.config.CACHE_DIR, gc.isenabled()
    assert after == before


def test_a_read_only_install_is_cached_elsewhere(root):
    installed = sorted((root / "tiny").rglob("*"))
    for path in [root / "tiny", *installed]:
        path.chmod(0o555)
    assert imported() == ["compiling", "2"]
    assert imported() == ["2"]
    assert sorted((root / "tiny").rglob("*")) == installed  # The superuser ignores permissions.


def test_processes_that_start_at_once_leave_a_whole_cache(root):
    processes = [start(root) for _ in range(2)]
    assert [process.communicate()[0].split()[-1] for process in processes] == ["2"] * 2
    assert imported() == ["2"]


def test_with_nowhere_to_cache_kernels_run_and_the_warning_names_the_way_out(root):
    for blocked in ("cache", "tiny/__pycache__"):
        (root / blocked).write_text("a file, where a folder is needed")
    with pytest.warns(UserWarning, match="set NUMBA_CACHE_DIR"):
        assert imported() == ["compiling", "2"]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_file_is_compiled_again_and_replaced(root, pattern, kept):
    imported()
    for path in (root / "cache").rglob(pattern):
        path.write_bytes(path.read_bytes()[:kept])
    assert imported() == ["compiling", "2"]
    assert imported() == ["2"]


@pytest.mark.parametrize("lacking", ["CACHE_DIR", "flush", "the choice of folder"])
def test_a_numba_without_the_private_parts_never_serves_a_stale_kernel(root, lacking, monkeypatch):
    numba.config.reload_config()  # Or the change to the environment would undo the next lines.
    if lacking == "CACHE_DIR":
        monkeypatch.delattr(numba.config, lacking)
    elif lacking == "flush":
        monkeypatch.delattr(caching.Cache, lacking)
        monkeypatch.delattr(caching._Cache, lacking)
    else:
        monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "InTreeCacheLocator")
    for pay in (1, 4):
        (root / "tiny/game/callee.py").write_text(CALLEE.format(pay))
        with pytest.warns(UserWarning, match="cannot cache"):
            assert imported()[-1] == str(2 * pay)


def test_an_inner_kernel_runs_without_the_private_option(root):
    (root / "tiny/game/callee.py").write_text(CALLEE.format(1).replace("kernel", "inner_kernel"))
    before = (
        "import numba.core.cpu as cpu, numba.core.options as options; "
        "del options.DefaultOptions._nrt, cpu._options_mixin._nrt"
    )
    assert start(root, before).communicate()[0].split()[-1] == "2"
