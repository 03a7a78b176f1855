import json
import sys

import pytest

from dram_gym.cli import main


class Command:
    """Runs `dram-gym` in this process, in a scratch folder."""

    def __init__(self, capsys):
        self._capsys = capsys

    def run(self, *arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return stop.value.code, *self._capsys.readouterr()

    def text(self, *arguments):
        code, out, err = self.run(*arguments)
        assert code == 0, err
        return out

    def json(self, *arguments):
        return json.loads(self.text(*arguments, "--json"))

    def error(self, *arguments):
        code, out, err = self.run(*arguments)
        assert (code, out) == (2, "")
        assert "Traceback" not in err
        return err


@pytest.fixture
def command(capsys, tmp_path, monkeypatch, quick_figures):
    monkeypatch.setattr("dram_gym_baselines.learned.verdict._EPISODES", 4)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield Command(capsys)
    for module in tmp_path.glob("*.py"):  # Another test may have a module of the same name.
        sys.modules.pop(module.stem, None)
