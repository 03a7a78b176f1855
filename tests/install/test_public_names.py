"""What each module lists in `__all__`."""

import importlib

import pytest

from tests.support import ROOT

PACKAGES = {"dram_gym": ROOT / "dram_gym", "dram_gym_baselines": ROOT / "baselines"}
PUBLIC_MODULES = [
    ".".join([package, *path.relative_to(folder).with_suffix("").parts]).removesuffix(".__init__")
    for package, folder in PACKAGES.items()
    for path in sorted(folder.rglob("*.py"))
    if "\n__all__ = " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", ["baselines", *PUBLIC_MODULES])
def test_every_public_name_loads(name):
    module = importlib.import_module(name)
    assert module.__all__
    assert [each for each in module.__all__ if not hasattr(module, each)] == []
