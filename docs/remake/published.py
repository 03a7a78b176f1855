"""Training and scoring the rows that ship with the package."""

import pkgutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from baselines import load_run
from docs.remake import gradient, shared
from docs.remake.pages import Output
from docs.remake.sections import section
from docs.remake.shell import Shell
from dram_gym import SuiteResults, run_suite
from dram_gym.benchmark.entries import plans_for
from dram_gym.benchmark.publishing import write_row
from dram_gym.benchmark.suites import SCALE, STANDARD
from dram_gym.cli.catalogue import PRINCIPALS
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.scoring import UNIT, ZERO
from dram_gym_baselines.learned.entry import TRAINED_FOR

BY_HAND = "tagger", "prober", "plug-in", "certified", "dram", "dram-plus", "naive-lp"
_ALGORITHMS, _SEEDS = ("ppo", "sac"), range(3)


def write_by_hand() -> None:
    """The scale, and then the principals that are written by hand."""
    plans = plans_for(STANDARD, (), None)
    for name, principal in zip((ZERO, UNIT), map(pkgutil.resolve_name, SCALE), strict=True):
        played = run_entries([Entry(principal, plan) for plan in plans.values()])
        write_row(name, [dict(zip(plans, played, strict=True))])
    for name in BY_HAND:
        write_row(name, [run_suite(PRINCIPALS[name]).results])


def write_learners(folder: Path) -> None:
    """From the entries and the answers that training has left in a folder."""

    def scored(entry: Path) -> SuiteResults:
        return run_suite({task: load_run(entry / own) for task, own in TRAINED_FOR.items()})

    for algo in _ALGORITHMS:
        write_row(algo, [scored(folder / "entries" / algo / str(s)).results for s in _SEEDS])
        write_row(f"{algo}-untrained", [scored(folder / "untrained" / algo).results])
    write_answers("ppo-shared", folder / "shared")
    write_answers("incentive-net", folder / "gradient")


def write_answers(name: str, folder: Path) -> None:
    """A learner's row and its untrained one, from a saved answer for each."""
    write_row(name, [SuiteResults.load(folder / f"{seed}.npz").results for seed in _SEEDS])
    write_row(f"{name}-untrained", [SuiteResults.load(folder / "untrained.npz").results])


@section()
def published(shell: Shell) -> Output:
    def minutes(algo: str, seed: int) -> float:
        options = f"--algo {algo} --seed {seed} --out entries/{algo}/{seed}"
        return shell.run(f"dram-gym train --suite standard {options}").minutes

    write_by_hand()
    with ThreadPoolExecutor(100) as pool:  # The shell itself keeps one command to a core.
        started = {a: [pool.submit(minutes, a, seed) for seed in _SEEDS] for a in _ALGORITHMS}
    shell.each(
        f"dram-gym train --suite standard --algo {algo} --steps 0 --out untrained/{algo}"
        for algo in _ALGORITHMS
    )
    shared.enter(shell)
    gradient.enter(shell)
    write_learners(shell.folder)
    means = {algo: np.mean([each.result() for each in runs]) for algo, runs in started.items()}
    return {"minutes": " and ".join(f"{mean:.0f} for {a.upper()}" for a, mean in means.items())}
