"""From a crowd's labels to an instance of the game."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any

import numpy as np

from dram_gym.crowds.confusion import fit_confusion
from dram_gym.crowds.labels import Labels
from dram_gym.crowds.parsing.names import canonical_id, listed
from dram_gym.crowds.reading import as_labels
from dram_gym.crowds.selection import ENOUGH_TO_FIT, Merit, pick_sharing
from dram_gym.design.bounds import experiment_bounds, warm_start_length
from dram_gym.design.gaps import fact_check_obstacles
from dram_gym.design.laws import inverse_norm
from dram_gym.game.instance import Instance
from dram_gym.support import checks
from dram_gym.support.arrays import Ints, diagonal, normalized

_LEAST_SHARED, _SHARED_PER_PAIR_CELL = 100, 10
_LEAST_SHARED_ON_REQUEST = 20


@dataclass(frozen=True)
class WorkerReport:
    """One chosen worker, in the fitted instance and with the next one as her reference.

    Attributes:
        worker: her name.
        labels: how many tasks she labelled.
        accuracy: in the instance. Where that has no truth, or EM fitted one to few overlapping
            labels, it is against gold or else the commonest of the other workers' labels.
        condition_number: of her belief matrix B; None if it is singular.
        fact_checkable: whether some pay for matching the truth makes her truthful.
        warm_start: DRAM's, if all were like her; None if it would never end.
        why: why she was chosen.
    """

    worker: str
    labels: int
    accuracy: float
    condition_number: float | None
    fact_checkable: bool
    warm_start: int | None
    why: str


@dataclass(frozen=True)
class Calibration:
    """An instance fitted to a crowd.

    Attributes:
        instance: the instance, with the file's names for labels and agents.
        model: "joint" or "skills".
        truth: where the truth came from: "gold", "dawid-skene", both, or "none".
        read: the counts of what was read.
        shared_tasks: the tasks that every chosen worker labelled.
        chosen: a report on each chosen worker.
        warm_start: DRAM's, at T = 10^6 and epsilon = 10^-3; None if it would never end.
        notes: all that was assumed or left out.
    """

    instance: Instance
    model: str
    truth: str
    read: dict[str, int]
    shared_tasks: int
    chosen: tuple[WorkerReport, ...]
    warm_start: int | None
    notes: tuple[str, ...]

    def report(self) -> dict[str, Any]:
        """Everything but the instance, as plain data."""
        return self.read | {
            "model": self.model,
            "truth": self.truth,
            "shared_tasks": self.shared_tasks,
            "chosen": [asdict(each) for each in self.chosen],
            "warm_start": self.warm_start,
            "notes": list(self.notes),
        }

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the instance file, with the report as its notes."""
        self.instance.save(path, notes=self.report(), overwrite=overwrite)


def calibrate(
    labels: Any,
    gold: Any = None,
    *,
    workers: Sequence[str] | None = None,
    agents: int | None = None,
    model: str | None = None,
) -> Calibration:
    """Fit an instance to some of a crowd's workers.

    Args:
        labels: a file, a DataFrame with the columns task, worker and label, or `Labels`.
        gold: the true labels, as for `read_labels`.
        workers: whom to model, by name.
        agents: otherwise, how many of the most informative to pick; 3 by default.
        model: "joint" for the frequencies on the tasks that they all labelled, which keep their
            real agreement, or "skills" for confusion matrices. The default is "joint" where they
            share enough tasks.
    """
    if model is not None:
        checks.check_choice("model", model, ("joint", "skills"))
    if workers is not None and agents is not None:
        raise ValueError("give either the workers or a number of agents, not both")
    crowd = as_labels(labels, gold)
    d, notes = len(crowd.classes), list(crowd.notes)
    if d < 2:
        raise ValueError(f"the labels need at least two classes, but have only {[*crowd.classes]}")
    checks.check_size(min(len(crowd.workers), 2), d)
    if len(crowd.task) == len(crowd.gold) and (crowd.gold < 0).all():
        raise ValueError("no task has gold or a second label, so nothing shows who is right")
    fit = fit_confusion(crowd)
    merit = Merit.of(crowd)
    enough = max(_LEAST_SHARED, _SHARED_PER_PAIR_CELL * d * d)
    team = _pick(crowd, merit, agents, model, enough) if workers is None else _named(crowd, workers)
    checks.check_size(len(team), d)

    shared = np.flatnonzero(sum(crowd.answers(each) >= 0 for each in team) == len(team))
    if model is None:
        fits = d ** (len(team) + 1) <= checks.MAX_TABLE_CELLS
        model = "joint" if fits and len(shared) >= enough else "skills"
        if model == "skills":
            cause = f"{enough:,} shared tasks, not {len(shared):,}" if fits else "too large a table"
            notes.append(f"fitted skills, since a joint law would need {cause}")

    names: dict[str, Any] = {"labels": crowd.classes, "agents": [crowd.workers[k] for k in team]}
    if model == "joint":
        instance = _joint(crowd, team, shared, names, notes)
        truth = "gold" if instance.has_truth else "none"
    else:
        instance = Instance(fit.prior, fit.skills(team), **names)
        sources = {"gold": (crowd.gold >= 0).any(), "dawid-skene": (crowd.gold < 0).any()}
        truth = " and ".join(name for name, used in sources.items() if used)

    joints, obstacles = instance.peer_joint(), fact_check_obstacles(instance)
    notes += [f"fact-checking cannot be truthful: {cause}" for cause in obstacles if cause]
    fitted = instance.has_truth & (merit.identified[team] | (truth == "gold"))
    accuracy = np.where(fitted, diagonal(instance.audit_joint()).sum(-1), merit.accuracy[team])
    if instance.has_truth and not fitted.all():
        thin = [crowd.workers[worker] for worker in np.compress(~fitted, team)]
        notes.append(
            f"the fitted skills of {thin[:5]} are not to be trusted: each has fewer than "
            f"{ENOUGH_TO_FIT} labels that gold or two other workers can check"
        )
    beliefs = normalized(joints)
    condition = np.linalg.norm(beliefs, 2, axis=(-2, -1)) * inverse_norm(beliefs)
    chosen = tuple(
        WorkerReport(
            worker=crowd.workers[worker],
            labels=int(merit.labels[worker]),
            accuracy=float(accuracy[k]),
            condition_number=float(condition[k]) if math.isfinite(condition[k]) else None,
            fact_checkable=obstacles[k] is None,
            warm_start=_warm_start(joints[[k]], instance),
            why=("named" if workers is not None else "picked")
            + f": accuracy at least {merit.floor[worker]:.3f}, where chance is {merit.chance:.3f}"
            + f", on {merit.judged[worker]:,.0f} labels"
            * bool(merit.judged[worker] < merit.labels[worker]),
        )
        for k, worker in enumerate(team)
    )
    warm_start = _warm_start(joints, instance)
    return Calibration(
        instance, model, truth, crowd.counts(), len(shared), chosen, warm_start, tuple(notes)
    )


def _named(crowd: Labels, workers: Sequence[str]) -> list[int]:
    written = {canonical_id(name): name for name in crowd.workers}
    names = [
        written.get(canonical_id(name.strip()), name.strip()) for name in listed(workers, written)
    ]
    for name in names:
        if name not in crowd.workers:
            raise ValueError(checks.unknown("worker", name, crowd.workers))
        if names.count(name) > 1:
            raise ValueError(f"the worker {name!r} is listed twice")
    return [crowd.workers.index(name) for name in names]


def _pick(
    crowd: Labels, merit: Merit, agents: int | None, model: str | None, enough: int
) -> list[int]:
    ranking = merit.ranking().tolist()
    count = max(min(3, len(ranking)), 2) if agents is None else checks.as_count("agents", agents, 2)
    if len(ranking) < count:
        raise ValueError(
            f"only {len(ranking)} of the {len(crowd.workers)} worker(s) are surely better than "
            f"chance, and {count} are needed; name the workers to use with --workers"
        )
    team = None
    if model != "skills" and len(crowd.classes) ** count <= checks.MAX_TABLE_CELLS:
        team = pick_sharing(crowd, merit, count, enough)
    if team is None and model == "joint":
        team = pick_sharing(crowd, merit, count, _LEAST_SHARED_ON_REQUEST)
    return sorted(team or ranking[:count])


def _joint(
    crowd: Labels, team: list[int], shared: Ints, names: dict[str, Any], notes: list[str]
) -> Instance:
    """The frequencies of the team's labels on their shared tasks, with gold if most have it."""
    d = len(crowd.classes)
    if len(shared) < _LEAST_SHARED_ON_REQUEST:
        raise ValueError(
            f"{', '.join(names['agents'])} share {len(shared)} task(s), too few for a joint law; "
            "use --model skills"
        )
    with_gold = shared[crowd.gold[shared] >= 0]
    has_truth = len(with_gold) >= len(shared) / 2
    if not has_truth:
        notes.append(
            "most shared tasks have no gold, so in the game an audit checks each report against "
            "that worker's own label; --model skills estimates a truth"
        )
    elif len(with_gold) < len(shared):
        notes.append(f"the joint law uses the {len(with_gold):,} shared tasks that have gold")
    tasks = with_gold if has_truth else shared
    axes = [crowd.gold[tasks]] * has_truth + [crowd.answers(worker)[tasks] for worker in team]
    shape = (d,) * len(axes)
    checks.check_limit(
        "the joint law's size", math.prod(shape), checks.MAX_TABLE_CELLS, "use --model skills"
    )
    counts = np.bincount(np.ravel_multi_index(axes, shape), minlength=math.prod(shape))
    return Instance.from_joint(counts.reshape(shape) / len(tasks), has_truth, **names)


def _warm_start(joints: Any, instance: Instance) -> int | None:
    bounds = experiment_bounds(joints)
    if bounds["threshold"] == 0 or bounds["rho"] == 0:
        return None
    size = {"num_agents": instance.num_agents, "num_labels": instance.num_labels}
    return warm_start_length(bounds["threshold"], bounds["rho"], horizon=10**6, **size)
