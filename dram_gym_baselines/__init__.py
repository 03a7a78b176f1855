"""The `baselines` package, under a name that a researcher's own `baselines/` folder cannot hide."""

import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import TYPE_CHECKING

import dram_gym

if TYPE_CHECKING:
    from baselines import *  # noqa: F403

# Imports inside that folder are relative, so its modules load as this package's own.
_folder = Path(dram_gym.__file__).parents[1] / "baselines"
__path__ = [str(_folder)]
SourceFileLoader(__name__, str(_folder / "__init__.py")).exec_module(sys.modules[__name__])
