"""A package of two tiny kernels, so that the compiler's tests need not compile the game."""

import contextlib
import importlib
import io
import shutil
import sys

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


def install(root):
    for folder in ("game", "design", "neural", "support"):
        (root / "tiny" / folder).mkdir(parents=True)
    shutil.copy(compiling.__file__, root / "tiny/support")
    (root / "tiny/game/callee.py").write_text(CALLEE.format(1))
    (root / "tiny/game/caller.py").write_text(CALLER)


def imported(program=PROGRAM):
    """What the program prints, with the package imported afresh. Only the disk remembers."""
    importlib.invalidate_caches()
    with contextlib.redirect_stdout(printed := io.StringIO()):
        exec(program, {})
    for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
        del sys.modules[name]
    return printed.getvalue().split()
