"""From the keywords of `gym.make` to a checked game."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from dram_gym.design.gaps import fact_check_scale
from dram_gym.design.laws import DesignError
from dram_gym.envs.families import BUILT_IN, Family
from dram_gym.envs.score_warnings import warn_if_paying_nothing_wins
from dram_gym.game.agents import Agents, TruthfulAgents
from dram_gym.game.best_response import RationalAgents
from dram_gym.game.collusion import ColludingAgents
from dram_gym.game.costs import HiddenCosts
from dram_gym.game.definition import Definition
from dram_gym.game.disturbances import Adversary, Disturbance, Drift, Redraw
from dram_gym.game.game import Game
from dram_gym.game.instance import Instance, population_of
from dram_gym.game.quantal_response import LearningAgents, QuantalAgents
from dram_gym.game.references import DRAWN, FIXED, Pairing, as_references
from dram_gym.game.rules import Rules
from dram_gym.game.sampling import check_table_size
from dram_gym.game.schedule import Schedule
from dram_gym.support import checks

_AGENT_MODELS: dict[str, Callable[..., Agents]] = {
    "rational": RationalAgents,
    "colluding": ColludingAgents,
    "truthful": TruthfulAgents,
    "quantal": QuantalAgents,
    "learners": LearningAgents,
}
_PAPER_COST = 0.3


@dataclass(frozen=True)
class Settings:
    """The environment's keywords and their defaults; docs/environment.md describes each."""

    instance: Any = "paper"
    num_agents: int | None = None
    num_labels: int | None = None
    horizon: int = 10**6
    cost: float = _PAPER_COST
    audit_cost: float = 3.0
    lost_report_cost: float = 3.0
    max_payment: float = 10.0
    fact_check_scale: float | None = None
    schedule: Any = "geometric"
    agents: Any = "rational"
    references: Any = "cyclic"
    delay: int = 0
    drift: Any = None
    adversary: Any = None
    fines: bool = True
    audit_matrix: bool = False
    hidden_costs: Any = None


def make_definition(keywords: Mapping[str, Any]) -> Definition:
    """The game that the keywords describe, or an error that names the one at fault."""
    names = [field.name for field in fields(Settings)]
    for keyword in keywords:
        if keyword not in names:
            # TorchRL and Gymnasium probe with keywords, and look for Python's own words.
            message = checks.unknown("keyword argument", keyword, names).removeprefix("unknown ")
            raise TypeError(f"DRAMEnv.__init__() got an unexpected {message}")
    given = Settings(**keywords)
    horizon = checks.as_count("horizon", given.horizon, 1, checks.MAX_HORIZON)
    cost = checks.as_number("cost", given.cost, strict=True)
    instance = _instance(given, horizon)
    example = instance if isinstance(instance, Instance) else instance(np.random.default_rng(0))
    if not isinstance(example, Instance):
        raise TypeError(f"the instance function returned {example!r}, not a dram_gym.Instance")

    drawn = None
    if isinstance(given.references, str):
        checks.check_choice("references", given.references, FIXED + DRAWN)
        drawn = given.references if given.references in DRAWN else None
    references = as_references("cyclic" if drawn else given.references, example.num_agents)
    lost_report_cost = checks.as_number("lost_report_cost", given.lost_report_cost)
    if lost_report_cost < cost:
        raise ValueError(
            f"lost_report_cost = {lost_report_cost:g} is below cost = {cost:g}, which would make "
            "losing a report cheaper than buying it; raise lost_report_cost"
        )
    agents = _agents(given.agents)
    drift = None if given.drift is None else _part("drift", Drift, given.drift)
    liars = None if given.adversary is None else _part("adversary", Adversary, given.adversary)
    hidden = given.hidden_costs
    hidden = None if hidden is None else _part("hidden_costs", HiddenCosts, hidden)
    rules = Rules(
        num_agents=example.num_agents,
        num_labels=example.num_labels,
        horizon=horizon,
        cost=cost,
        audit_cost=checks.as_number("audit_cost", given.audit_cost),
        lost_report_cost=lost_report_cost,
        max_payment=checks.as_number("max_payment", given.max_payment, strict=True),
        fact_check_scale=_fact_check_scale(given.fact_check_scale, instance, example, cost),
        schedule=Schedule.parse(given.schedule, horizon),
        references=None if drawn else tuple(references.tolist()),
        delay=checks.as_count("delay", given.delay, 0, horizon - 1),
        fines=checks.as_flag("fines", given.fines),
        audit_matrix=checks.as_flag("audit_matrix", given.audit_matrix),
        collusion=isinstance(agents, ColludingAgents),
        max_drift=float(drift.amount) if drift and drift.drawn else 0.0,
        max_lies=float(liars.share) * min(len(liars.agents), 2) if liars and liars.drawn else 0.0,
        min_precision=agents.precision
        if isinstance(agents, QuantalAgents) and agents.drawn
        else None,
        min_cost=cost * hidden.least if hidden else cost,
        grudge=hidden.grudge if hidden else 0.0,
        redrawn=drawn == "redrawn",
        shared_cost=bool(hidden and hidden.shared),
    )

    disturbances: list[Disturbance] = [Redraw()] if rules.redrawn else []
    disturbances += filter(None, (drift, liars))
    definition = Definition(
        rules, instance, agents, Pairing.of(references), tuple(disturbances), bool(hidden)
    )

    # Parts that do not fit this instance fail now, not in the middle of an episode.
    mixes = given.adversary is not None or isinstance(agents, QuantalAgents | LearningAgents)
    check_table_size(population_of(example), mixes, definition.every_pair)
    trial = Game.trial(definition)
    warn_if_paying_nothing_wins(rules, trial.law.peer_joint, trial.law.audit_joint)
    return definition


def _instance(given: Settings, horizon: int) -> Instance | Callable[[Any], Instance]:
    source = given.instance
    sizes = {
        name: checks.as_count(name, size, 0)
        for name in ("num_agents", "num_labels")
        if (size := getattr(given, name)) is not None
    }
    if isinstance(source, str) and source in BUILT_IN:
        checks.check_size(sizes.get("num_agents", 2), sizes.get("num_labels", 2))
        takes = inspect.signature(BUILT_IN[source]).parameters
        for name in sizes.keys() - takes:
            raise ValueError(f"{name} cannot be set for the instance {source!r}")
        return BUILT_IN[source](**sizes, **({"horizon": horizon} if "horizon" in takes else {}))
    for name in sizes:
        raise ValueError(f"{name} resizes a built-in instance only; pass {name}=None with your own")
    if isinstance(source, str | PathLike):
        if not Path(source).is_file():
            known = checks.unknown("instance", str(source), BUILT_IN)
            raise FileNotFoundError(f"there is no file {source}, and it is an {known}")
        return Instance.load(source)
    if isinstance(source, Mapping):
        return Instance.from_dict(source)
    if isinstance(source, Instance) or callable(source):
        return source
    raise TypeError(
        "instance must be a dram_gym.Instance, a function from a Generator to one, a built-in "
        f"name or the path of an instance file, not {source!r}"
    )


def _fact_check_scale(given: float | None, instance: Any, example: Instance, cost: float) -> float:
    guessed = given is None and not isinstance(instance, Instance | Family)
    if given is None and not isinstance(instance, Instance):
        at_paper_cost = instance.fact_check_scale if isinstance(instance, Family) else 1.0
        given = at_paper_cost * (cost / _PAPER_COST)
    if given is not None:
        scale = checks.as_number("fact_check_scale", given, strict=True)
        if (fault := _why_untruthful(scale, example, cost)) and guessed:
            raise DesignError(f"{fault}. Set fact_check_scale to suit every instance that you draw")
        if fault:
            warnings.warn(f"{fault}; no principal's guarantee holds", stacklevel=2)
        return scale
    try:
        scale = 1.15 * fact_check_scale(instance, cost)
    except DesignError as error:
        raise DesignError(f"{error}. To play it anyway, set fact_check_scale") from None
    # Two digits, rounded up, so that the public scale says little about the hidden instance.
    digits = 1 - math.floor(math.log10(scale))
    return round(math.ceil(scale * 10.0**digits - 1e-9) / 10.0**digits, digits)


def _why_untruthful(scale: float, instance: Instance, cost: float) -> str | None:
    try:
        least = fact_check_scale(instance, cost)
    except DesignError as error:
        return str(error)
    if scale >= least * (1 - 1e-9):
        return None
    return (
        f"fact_check_scale = {scale:g} is too low to make every agent truthful, which takes "
        f"{least:.4g}"
    )


def _agents(model: Any) -> Agents:
    if isinstance(model, Agents):
        return model
    if not isinstance(model, str | Mapping):
        raise TypeError(f"agents must be a model's name or a dram_gym.Agents object, not {model!r}")
    arguments = {"model": model} if isinstance(model, str) else dict(model)
    name = arguments.pop("model", None)
    checks.check_choice("agents model", name, _AGENT_MODELS)
    return _build("agents", _AGENT_MODELS[str(name)], arguments)


def _part(keyword: str, kind: type[Any], value: Any) -> Any:
    """A part given as an object, as a dict of its arguments, or as its first argument."""
    if isinstance(value, kind):
        return value
    return _build(keyword, kind, value) if isinstance(value, Mapping) else kind(value)


def _build(keyword: str, kind: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    parameters = inspect.signature(kind).parameters
    for name in arguments:
        checks.check_choice(f"{keyword} setting", name, parameters)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise ValueError(f"{keyword} needs the setting {name!r}")
    return kind(**arguments)
