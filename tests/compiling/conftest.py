import sys

import numba
import pytest

from tests.compiling import tiny


@pytest.fixture
def root(tmp_path, monkeypatch):
    """The folder of the tiny package, whose cache is empty."""
    tiny.install(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path
