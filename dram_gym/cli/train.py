"""dram-gym train"""

import shlex
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from dram_gym.benchmark.suites import STANDARD, version_of
from dram_gym.cli import folders, options, output
from dram_gym.cli.catalogue import PRINCIPALS
from dram_gym.evaluation.naming import game_name, is_test_only
from dram_gym.evaluation.plan import Plan
from dram_gym.support.checks import as_count, check_choice
from dram_gym_baselines.learned.checkpoints import best_row
from dram_gym_baselines.learned.entry import TRAINED, SuiteEntry, train_entry
from dram_gym_baselines.learned.run import (
    ACTIONS,
    ALGORITHMS,
    DEFAULT_VIOLATIONS,
    GRADIENT,
    GRADIENT_ACTION,
    MIXTURE,
    SETTINGS,
    Run,
)
from dram_gym_baselines.learned.verdict import concerns

_INTERRUPTED = "Interrupted. The same command resumes from the last checkpoint."


@folders.locking
def train(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The run's folder. The same command resumes there.")
    ],
    suite: Annotated[
        str | None,
        typer.Option(help="standard, or 4: train a run for each task of the standard suite."),
    ] = None,
    env: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="An id or a suite's task. Default: DRAM-Random-v0, or for --algo gradient a "
            "mixture of simulated games.",
        ),
    ] = None,
    algo: Annotated[str, typer.Option(metavar="|".join(ALGORITHMS), help="The algorithm.")] = "ppo",
    action: Annotated[
        str | None,
        typer.Option(
            metavar="|".join(ACTIONS),
            help="What the policy chooses: the action of Preprocess, which is the default, or the "
            "game's own matrices.",
        ),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(
            help="Environment steps, or gradient steps; 0 keeps the untrained policy. The default "
            "suits the algorithm."
        ),
    ] = None,
    violations: Annotated[
        float | None,
        typer.Option(
            metavar="RATE",
            help="The tolerated share of episodes, not steps, that violate. For gradient: 0.01.",
        ),
    ] = None,
    gamma: Annotated[
        float | None, typer.Option(help="The discount. The default suits the game.")
    ] = None,
    seed: options.Seed = 0,
    settings: options.Set = None,
    instance: options.InstanceFile = None,
    jobs: Annotated[int, typer.Option(help="With --suite: how many tasks to train at once.")] = 1,
) -> None:
    """Train a principal on one game, or with --suite a whole entry to the standard suite."""
    if suite is not None:
        fixed = {"env": env, "set": settings or None, "instance": instance, "gamma": gamma}
        fixed |= {"violations": violations, "action": None if action == "preprocessed" else action}
        if given := [f"--{name}" for name, value in fixed.items() if value is not None]:
            raise ValueError(
                f"--suite has its own games and settings, so drop {' and '.join(given)}"
            )
        _train_suite(suite, SuiteEntry(algo, seed, steps), out, jobs)
        return
    if jobs != 1:
        raise ValueError("one run trains in one process, so --jobs is only for --suite")
    if by_gradient := algo == GRADIENT:
        if action not in (None, GRADIENT_ACTION):
            raise ValueError("--algo gradient trains the network of Learned; drop --action")
        action = GRADIENT_ACTION
        violations = DEFAULT_VIOLATIONS if violations is None else violations
    elif (action := action or "preprocessed") not in ACTIONS:
        raise ValueError(
            f"unknown action {action!r}; drop --action, or give {' or '.join(ACTIONS)}"
        )
    if by_gradient and env in (None, MIXTURE) and not (settings or instance):
        run = Run(MIXTURE, algo, action, seed, violations=violations, gamma=gamma)
        # Only to suggest where to score it.
        env, keywords = options.game_from("DRAM-Mixed-v0", None, None)
    else:
        env = env or "DRAM-Random-v0"
        env, keywords = options.game_from(env, settings, instance)
        if (plan := Plan.of(env, 1, seed, keywords)).wrapped.transforms:
            raise ValueError(f"{env} is registered with wrappers; --action chooses those")
        if gamma is None and action == "preprocessed" and plan.rules.min_cost < plan.rules.cost:
            gamma = _discount_for_a_search(algo, out)
        run = Run(env, algo, action, seed, plan.settings()["keywords"], violations, gamma)
    if is_test_only(keywords):
        warnings.warn(
            f"{game_name(env, keywords)} is for testing only, and every table will mark this run "
            "as trained on test data; --env mixed is the broad family to train on",
            stacklevel=1,
        )
    from dram_gym_baselines.learned import gradient, training  # Loads torch.

    resuming = (out / run.last_file).exists()
    with output.progress_bar() as bar:
        task = bar.add_task("resuming" if resuming else "training")

        def report(done: int, total: int, log: list[dict[str, Any]]) -> None:
            bar.update(task, completed=done, total=total)
            if log:
                latest = log[-1]["validation_penalized_regret"]
                bar.update(task, description=f"validation regret {latest:,.0f}")

        try:
            log = (gradient if by_gradient else training).train(run, out, steps, report)
        except KeyboardInterrupt:
            output.say(_INTERRUPTED)
            raise
    best = best_row(run, log)
    if violations is not None and best["validation_violation_rate"] > violations:
        warnings.warn(
            f"no checkpoint had violations in at most {violations:.1%} of the validation episodes, "
            "so the one with the fewest is kept; train for more --steps",
            stacklevel=1,
        )
    for concern in concerns(out):
        warnings.warn(concern, stacklevel=1)
    output.say(f"{'Resumed; finished' if resuming else 'Finished'} {_outcome(run, log)}")
    folder = f"./{out}" if str(out) in PRINCIPALS else out
    rules = Plan.of(env, 1, seed, keywords).rules
    rivals = "plug-in,tagger" if rules.min_cost < rules.cost else "dram,certified"
    principals = shlex.quote(f"{rivals},{folder}")
    command = f"dram-gym compare {options.flags_for(env, keywords)} --principals {principals}"
    output.say(f"Score it with: {command}", whole=True)


def _discount_for_a_search(algo: str, out: Path) -> float | None:
    """That of the run which is resumed, or else the suite's for hidden costs."""
    from dram_gym_baselines.learned.recipes import task_settings  # Loads torch.

    resumed = (out / SETTINGS).exists()
    return Run.load(out).gamma if resumed else task_settings(algo, "hidden-costs").get("gamma")


def _train_suite(suite: str, entry: SuiteEntry, out: Path, jobs: int) -> None:
    if version_of(suite) != STANDARD:
        raise ValueError(f"only the standard suite is entered by training, not suite {suite}")
    check_choice("algorithm for --suite", entry.algo, ACTIONS["preprocessed"])
    jobs = jobs if jobs == -1 else as_count("jobs (or -1 for every core)", jobs)
    as_count("steps", entry.steps or 0, 0)
    print(f"Training on {', '.join(TRAINED)}. Each prints a line at its end.", file=sys.stderr)
    with output.progress_bar() as bar:
        line = bar.add_task("training", total=None)

        def report(task: str, done: int, total: int, _: Any) -> None:
            bar.update(line, description=task, completed=done, total=total)

        try:
            for task, run, log in train_entry(entry, out, jobs, report):
                output.say(f"{task} finished {_outcome(run, log)}")
                for concern in concerns(out / task):
                    warnings.warn(f"in {task}, {concern}", stacklevel=1)
        except KeyboardInterrupt:
            output.say(_INTERRUPTED)
            raise
    output.say("Every task has its policy. That of mixed also plays judges.")
    folder = shlex.quote(f"./{out}" if str(out) in PRINCIPALS else str(out))
    output.say(f"Score it with: dram-gym benchmark --principals {folder}", whole=True)


def _outcome(run: Run, log: list[dict[str, Any]]) -> str:
    best = best_row(run, log)
    return (
        f"at {log[-1]['steps']:,} steps. The best checkpoint, at {best['steps']:,}, has penalized "
        f"regret {best['validation_penalized_regret']:,.0f} and violations in "
        f"{best['validation_violation_rate']:.1%} of the validation episodes."
    )
