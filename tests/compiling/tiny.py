"""A package of two tiny kernels, so that the compiler's tests need not compile the game."""

import contextlib
import importlib
import io
import sys
from pathlib import Path

from dram_gym import support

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
    for folder in ("game", "support"):
        (root / "tiny" / folder).mkdir(parents=True)
    for name in ("ahead.py", "caching.py", "compiling.py"):
        source = Path(support.__file__).with_name(name).read_text()
        (root / "tiny/support" / name).write_text(source.replace("from dram_gym.", "from tiny."))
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
