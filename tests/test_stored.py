"""Every stored run and model plays as it did in release 0.5.0, which recorded these regrets."""

import json

import pytest

from baselines import load_run, load_saved
from dram_gym import evaluate
from tests.support import STORED

RECORDS = json.loads((STORED / "regrets.json").read_text())


@pytest.mark.filterwarnings("ignore:.*are pickles")
@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record["path"])
def test_a_stored_policy_has_the_regrets_that_it_had(record):
    path, options = STORED / record["path"], dict(record["options"])
    if "statistics" in options:
        options["statistics"] = STORED / options["statistics"]
    policy = load_saved(path, **options) if path.suffix == ".zip" else load_run(path)
    regrets = evaluate(policy, record["env"], len(record["regrets"])).penalized_regret
    # An episode pays about 900,000, of which float32 keeps seven digits.
    assert regrets.tolist() == pytest.approx(record["regrets"], rel=1e-6, abs=0.5)


def test_every_stored_policy_has_a_record():
    found = [*STORED.rglob("*.zip"), *(each.parent for each in STORED.rglob("run.json"))]
    assert {each.relative_to(STORED).as_posix() for each in found} == {r["path"] for r in RECORDS}
