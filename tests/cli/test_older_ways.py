"""Both commands keep their older defaults, and name the recommended way before they start."""

import pytest

TRAIN, BENCHMARK = "dram-gym train --suite 4 --out DIR", "dram-gym benchmark --suite 4"


@pytest.fixture
def stopped(command, monkeypatch):
    """What a command has said by the time that it would start to train or to play."""

    def stop(*_):
        raise OSError("the work began")

    monkeypatch.setattr("baselines.learned.training.train", stop)
    monkeypatch.setattr("baselines.learned.gradient.train", stop)
    monkeypatch.setattr("dram_gym.cli.output.run_with_bar", stop)

    def said(*arguments):
        *before, last = command.run(*arguments, "--out", "out")[2].splitlines()
        assert last == "error: the work began"
        return "\n".join(before)

    return said


@pytest.mark.parametrize(
    ("arguments", "recommended"),
    [("train", TRAIN), ("train --algo gradient", TRAIN), ("benchmark --json", BENCHMARK)],
)
def test_an_older_default_gives_the_recommended_command_first(stopped, arguments, recommended):
    said = stopped(*arguments.split())
    assert "older way" in said
    assert recommended in said


@pytest.mark.parametrize(
    "arguments",
    [
        "train --action preprocessed",
        "train --action margin",
        "train --suite 4",
        "benchmark --suite 4",
    ],
)
def test_a_way_that_was_asked_for_gets_no_note(stopped, arguments):
    assert "older way" not in stopped(*arguments.split())


@pytest.mark.parametrize("name", ["train", "benchmark"])
def test_the_help_leads_with_the_standard_suite(command, name):
    assert f"{name} --suite 4" in command.text(name, "--help").split("\n\n")[1]
    assert f"{name} --suite 4" in command.text("--help")


def test_an_entry_says_what_it_will_train_before_it_starts(stopped):
    assert "training on random, mixed, common-cost, hidden-costs." in stopped("train", "--suite", 4)
