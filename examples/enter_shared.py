"""Enter the standard suite with a learner of your own: here, the networks of ppo_shared.py.

    python examples/enter_shared.py FOLDER answer.npz

The folder holds the weights for each task but `judges`, such as random.pt.
"""

import argparse
from functools import partial
from pathlib import Path

import gymnasium as gym
from ppo_shared import SharedPPO, load

import dram_gym
from dram_gym.wrappers import Preprocess

parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
parser.add_argument("folder", type=Path)
parser.add_argument("out", type=Path)
parser.add_argument("--episodes", type=int, help="by default, the suite's")
given = parser.parse_args()

policies = {}
for task in ("random", "mixed", "common-cost", "hidden-costs"):
    networks, told = load(given.folder / f"{task}.pt")
    policies[task] = partial(SharedPPO, networks=networks, told=told)
policies["judges"] = policies["mixed"]


def wrapper(env: gym.Env) -> gym.Env:
    """The networks for `mixed` choose an audit rate, and the others do not."""
    return Preprocess(env, audits=float(env.spec.id in ("DRAM-Mixed-v0", "DRAM-Judges-v0")))


aids = "Preprocess; a reward from the true gaps; those in examples/ppo_shared.py"
answer = dram_gym.run_suite(policies, given.episodes, wrapper=wrapper, aids=aids)
print(answer)
answer.save(given.out)
