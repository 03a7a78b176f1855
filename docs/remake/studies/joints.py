"""One episode on each of many two-agent laws: python -m docs.remake.studies.joints FILE

FILE is a JSON list of d x d joint laws.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import dram_gym
from dram_gym import Instance, Rules
from dram_gym.evaluation.seeds import first_seed
from dram_gym.evaluation.tables import Table
from dram_gym.support.arrays import Floats
from dram_gym.support.storage import read_json
from dram_gym_baselines import DRAM, Certified, FactChecking, Learned

PRINCIPALS = {
    "fact-checking": FactChecking,
    "dram": DRAM,
    "certified": Certified,
    "learned": Learned,
}


def play(instances: list[Instance], rules: Rules, seed: int, kinds: Sequence[Any]) -> Floats:
    """[regret or violated, principal, law] for laws whose games have the same rules."""
    waiting: list[Instance] = []
    env = dram_gym.DRAMVectorEnv(
        len(instances),
        instance=lambda _: waiting.pop(0) if waiting else instances[0],
        fact_check_scale=rules.fact_check_scale,
        max_payment=max(rules.max_payment, rules.fact_check_scale),
    )
    figures = []
    for kind in kinds:
        principal, state = kind(env), None
        waiting[:] = instances
        observation, info = env.reset(seed=first_seed("evaluation", seed))
        for _ in range(len(rules.schedule)):
            action, state = principal.predict(observation, state)
            observation, *_, info = env.step(action)
        figures.append((info["penalized_regret"], info["violated"]))
    return np.array(figures).swapaxes(0, 1)


def play_all(path: Path, kinds: Sequence[Any], jobs: int) -> Floats:
    """The same for all the laws in a file."""
    batches: dict[Rules, list[Instance]] = {}
    for instance in map(Instance.from_joint, read_json(path)):
        batches.setdefault(dram_gym.DRAMEnv(instance=instance).rules, []).append(instance)
    tasks = (
        joblib.delayed(play)(batches[rules], rules, k, kinds) for k, rules in enumerate(batches)
    )
    return np.concatenate(joblib.Parallel(jobs)(tasks), axis=-1)


def main(path: Path, jobs: int = -1) -> None:
    regret, violated = play_all(path, [*PRINCIPALS.values()], jobs)
    rows = [
        [
            name,
            f"{own.mean():,.0f}",
            f"{(share < 0.5).mean():.1%}",
            f"{np.median(share):.3f}",
            f"{share.max():.3f}",
            f"{failed.sum():.0f} of {len(share)}",
        ]
        for name, own, share, failed in zip(
            PRINCIPALS, regret, regret / regret[0], violated, strict=True
        )
    ]
    shares = ["under half of fact-checking's regret", "median share", "worst share"]
    print(Table(["principal", "mean regret", *shares, "violations"], rows).markdown())


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
