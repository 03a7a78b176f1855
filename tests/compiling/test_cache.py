"""The cache of compiled code, on a package of two tiny kernels so that the game is not compiled."""

import os
import shutil
import subprocess
import sys

import pytest

from dram_gym.support import compiling

HEADER = "from tiny.support.compiling import kernel\n"
CALLEE = HEADER + "@kernel\ndef pay(): return {}\n"
CALLER = HEADER + "from tiny.game.callee import pay\n@kernel\ndef bill(): return 2 * pay()\n"
PROGRAM = """
from tiny.game.caller import bill
from tiny.support.compiling import when_compiling
with when_compiling(lambda _: print("compiling")):
    print(bill())
"""


@pytest.fixture
def root(tmp_path):
    for folder in ("game", "support"):
        (tmp_path / "tiny" / folder).mkdir(parents=True)
    shutil.copy(compiling.__file__, tmp_path / "tiny/support")
    (tmp_path / "tiny/game/callee.py").write_text(CALLEE.format(1))
    (tmp_path / "tiny/game/caller.py").write_text(CALLER)
    return tmp_path


def start(root, before=""):
    variables = os.environ | {"XDG_CACHE_HOME": str(root / "cache")}
    for name in ("NUMBA_CACHE_DIR", "NUMBA_DISABLE_JIT"):
        variables.pop(name, None)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", before + PROGRAM], cwd=root, env=variables, **pipes
    )


def printed(process):
    out, err = process.communicate()
    assert process.returncode == 0, err
    return out.split()


def test_an_edit_to_a_callee_in_another_file_is_compiled(root):
    assert printed(start(root)) == ["compiling", "2"]
    (root / "tiny/game/callee.py").write_text(CALLEE.format(4))
    assert printed(start(root)) == ["compiling", "8"]


def test_a_read_only_install_is_cached_elsewhere(root):
    installed = sorted((root / "tiny").rglob("*"))
    for path in [root / "tiny", *installed]:
        path.chmod(0o555)
    assert printed(start(root)) == ["compiling", "2"]
    assert printed(start(root)) == ["2"]
    assert sorted((root / "tiny").rglob("*")) == installed  # The superuser ignores permissions.


def test_processes_that_start_at_once_leave_a_whole_cache(root):
    processes = [start(root) for _ in range(3)]
    assert [printed(process)[-1] for process in processes] == ["2"] * 3
    assert printed(start(root)) == ["2"]


def test_with_nowhere_to_cache_kernels_run_and_the_warning_names_the_way_out(root):
    for blocked in ("cache", "tiny/__pycache__"):
        (root / blocked).write_text("a file, where a folder is needed")
    out, err = start(root).communicate()
    assert out.split() == ["compiling", "2"]
    assert "set NUMBA_CACHE_DIR" in err


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_file_is_compiled_again_and_replaced(root, pattern, kept):
    printed(start(root))
    for path in (root / "cache").rglob(pattern):
        path.write_bytes(path.read_bytes()[:kept])
    assert printed(start(root)) == ["compiling", "2"]
    assert printed(start(root)) == ["2"]


@pytest.mark.parametrize(
    "change",
    [
        "del numba.config.CACHE_DIR",
        "del numba.core.caching.Cache.flush, numba.core.caching._Cache.flush",
        "numba.config.CACHE_LOCATOR_CLASSES = 'InTreeCacheLocator'",
    ],
)
def test_a_numba_without_the_private_parts_never_serves_a_stale_kernel(root, change):
    before = f"import numba.core.caching; {change}"
    assert printed(start(root, before))[-1] == "2"
    (root / "tiny/game/callee.py").write_text(CALLEE.format(4))
    out, err = start(root, before).communicate()
    assert out.split()[-1] == "8"
    assert "cannot cache" in err


def test_an_inner_kernel_runs_without_the_private_option(root):
    (root / "tiny/game/callee.py").write_text(CALLEE.format(1).replace("kernel", "inner_kernel"))
    before = (
        "import numba.core.cpu as cpu, numba.core.options as options; "
        "del options.DefaultOptions._nrt, cpu._options_mixin._nrt"
    )
    assert printed(start(root, before))[-1] == "2"
