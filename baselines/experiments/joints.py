"""One episode on each of many two-agent laws: python -m baselines.experiments.joints FILE

FILE is a JSON list of d x d joint laws.
"""

import sys
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import dram_gym
from dram_gym.evaluation.tables import Table
from dram_gym.support.storage import read_json

from .. import DRAM, Certified, FactChecking

PRINCIPALS = {"fact-checking": FactChecking, "dram": DRAM, "certified": Certified}


def play(joint: Any, seed: int) -> list[tuple[float, bool]]:
    """Each principal's penalized regret, and whether it had a violation."""
    instance = dram_gym.Instance.from_joint(joint)
    rules = dram_gym.DRAMEnv(instance=instance).rules
    keywords: dict[str, Any] = {"instance": instance}
    keywords["max_payment"] = max(rules.max_payment, rules.fact_check_scale)
    results = (
        dram_gym.evaluate(each, "DRAM-v0", 1, seed, **keywords) for each in PRINCIPALS.values()
    )
    return [(each.penalized_regret[0], each.violated[0]) for each in results]


def main(path: Path) -> None:
    tasks = (joblib.delayed(play)(joint, seed) for seed, joint in enumerate(read_json(path)))
    regret, violated = np.array(joblib.Parallel(-1)(tasks)).T
    rows = [
        [
            name,
            f"{(share < 0.5).mean():.1%}",
            f"{np.median(share):.3f}",
            f"{share.max():.3f}",
            f"{count:.0f} of {len(share)}",
        ]
        for name, share, count in zip(PRINCIPALS, regret / regret[0], violated.sum(1), strict=True)
    ]
    header = ["principal", "under half of fact-checking's regret", "median share", "worst share"]
    print(Table([*header, "violations"], rows[1:]).markdown())


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
