"""What each module lists in `__all__`."""

import importlib

import pytest

from tests.support import modules_with

PUBLIC_MODULES = modules_with("\n__all__ = ")


@pytest.mark.parametrize("name", ["baselines", *PUBLIC_MODULES])
def test_every_public_name_loads(name):
    module = importlib.import_module(name)
    assert module.__all__
    assert [each for each in module.__all__ if not hasattr(module, each)] == []
