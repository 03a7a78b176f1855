"""dram-gym train"""

import shlex
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from dram_gym.evaluation.naming import game_name, is_test_only
from dram_gym.evaluation.plan import Plan

from ..catalogue import PRINCIPALS
from ..learned.run import ACTIONS, ALGORITHMS, LAST_MODEL, Run
from . import options, output


def train(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The run's folder. The same command resumes there.")
    ],
    env: options.Env = "DRAM-Random-v0",
    algo: Annotated[str, typer.Option(metavar="|".join(ALGORITHMS), help="The algorithm.")] = "ppo",
    action: Annotated[
        str, typer.Option(metavar="|".join(ACTIONS), help="What the policy chooses.")
    ] = "margin",
    steps: Annotated[
        int | None, typer.Option(help="Environment steps in all. The default suits the algorithm.")
    ] = None,
    seed: options.Seed = 0,
    settings: options.Set = None,
    instance: options.InstanceFile = None,
) -> None:
    """Train a principal with stable-baselines3."""
    env, keywords = options.game_from(env, settings, instance)
    run = Run(env, algo, action, seed, Plan.of(env, 1, seed, keywords).settings()["keywords"])
    output.check_folder(out, overwrite=True)
    if is_test_only(keywords):
        warnings.warn(
            f"{game_name(env, keywords)} is for testing only, and every table will mark this run "
            "as trained on test data; --env mixed is the broad family to train on",
            stacklevel=1,
        )
    from ..learned import training  # Loads torch.

    resuming = (out / LAST_MODEL).exists()
    with output.progress_bar() as bar:
        task = bar.add_task("resuming" if resuming else "training")

        def report(done: int, total: int, log: list[dict[str, Any]]) -> None:
            bar.update(task, completed=done, total=total)
            if log:
                latest = log[-1]["validation_penalized_regret"]
                bar.update(task, description=f"validation regret {latest:,.0f}")

        try:
            log = training.train(run, out, steps, report)
        except KeyboardInterrupt:
            output.say("Interrupted. The same command resumes from the last checkpoint.")
            raise
    best = min(log, key=lambda row: row["validation_penalized_regret"])
    output.say(
        f"{'Resumed; finished' if resuming else 'Finished'} at {log[-1]['steps']:,} steps. "
        f"The best checkpoint, at {best['steps']:,}, has penalized regret "
        f"{best['validation_penalized_regret']:,.0f} and violations in "
        f"{best['validation_violation_rate']:.1%} of the validation episodes."
    )
    folder = f"./{out}" if str(out) in PRINCIPALS else out
    principals = shlex.quote(f"dram,certified,{folder}")
    command = f"dram-gym compare {options.flags_for(env, keywords)} --principals {principals}"
    output.say(f"Score it with: {command}", whole=True)
