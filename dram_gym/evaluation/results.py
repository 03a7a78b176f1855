"""One principal's results, and their file format."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from os import PathLike
from typing import Any, Self

import numpy as np

from dram_gym.envs.settings import Settings
from dram_gym.evaluation.naming import UNFINISHED
from dram_gym.evaluation.statistics import Estimate, mean_estimate, rate_estimate
from dram_gym.support import storage
from dram_gym.support.arrays import Bools, Floats, Ints

_FORMAT, _VERSION = "dram-gym-results", 2
_MEANS = (
    "penalized_regret",
    "regret",
    "untruthful_share",
    "audits",
    "adversary_regret",
    "collusion_gain",
    "violating_share",
    "ic_regret",
    "ir_shortfall",
)
RATES = {"violation_rate": "violated", "ic_violated": "ic_violated", "ir_violated": "ir_violated"}
SUMMARY = {name: name for name in _MEANS} | RATES
SUMMARY |= {"mean_min_ic_gap": "min_ic_gap", "mean_min_ir_gap": "min_ir_gap"}
"""For each key of a summary, the array that it is the mean of."""
_CURVES = "regret_curve", "penalized_curve", "violation_curve"
PER_EPISODE = (*SUMMARY.values(), *_CURVES, "law_checksum")
_HEADER = ("principal", "told", "settings", "versions")
_EPISODES = "stream", "seed", "episodes"
_UNKNOWN: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What `evaluate` measured in E episodes; docs/environment.md defines each figure.

    Files of version 1 lack `ic_violated` and all that follows it here. Those arrays are then NaN,
    which means unknown.

    Attributes:
        principal: the principal's name.
        told: what it knew of the hidden instance; None if nothing.
        settings: the environment's id and keywords, the principal's arguments, and the seeds.
        versions: the versions of the packages that ran.
        penalized_regret: [E] the figure that tables rank by.
        regret: [E] the paper's regret, as realised.
        violated: [E] whether any agent's IC or IR gap was ever negative.
        min_ic_gap: [E] the least IC gap of any agent in any step.
        untruthful_share: [E] the share of agent-rounds in which an agent chose not to be truthful.
        audits: [E] the number of audited rounds.
        adversary_regret: [E] the cost of the adversaries' forced lies.
        collusion_gain: [E] an agent's gain from the last mechanism's best uninformative
            equilibrium; NaN where it has none.
        rounds: [K] the rounds at which the curves are recorded.
        regret_curve: [E, K] the regret so far.
        penalized_curve: [E, K] the penalized regret so far.
        ic_violated: [E] whether any agent's IC gap was ever negative.
        ir_violated: [E] the same for IR gaps.
        min_ir_gap: [E] the least IR gap of any agent in any step.
        violating_share: [E] the share of agent-rounds with a negative gap.
        ic_regret: [E] an agent's mean gain for each round from her best lie or shirk, if any pays.
        ir_shortfall: [E] her mean loss for each round from being truthful, if she has any.
        violation_curve: [E, K] the agent-rounds with a negative gap so far.
        law_checksum: [E] a number that stands for the episode's hidden law, to check pairing.

    Examples:
        Paying nothing loses 2 x 100 reports, each of which costs 3 in place of 0.1.

        >>> from dram_gym import evaluate
        >>> results = evaluate(lambda _: np.zeros(9), "DRAM-CatTiger-v0", episodes=2, horizon=100)
        >>> round(results.summary()["penalized_regret"].mean)
        580
        >>> results.save("nothing.npz")
        >>> Results.load("nothing.npz").episodes
        2
    """

    principal: str
    told: str | None
    settings: dict[str, Any]
    versions: dict[str, str]
    penalized_regret: Floats
    regret: Floats
    violated: Bools
    min_ic_gap: Floats
    untruthful_share: Floats
    audits: Ints
    adversary_regret: Floats
    collusion_gain: Floats
    rounds: Ints
    regret_curve: Floats
    penalized_curve: Floats
    ic_violated: Bools = _UNKNOWN
    ir_violated: Bools = _UNKNOWN
    min_ir_gap: Floats = _UNKNOWN
    violating_share: Floats = _UNKNOWN
    ic_regret: Floats = _UNKNOWN
    ir_shortfall: Floats = _UNKNOWN
    violation_curve: Floats = _UNKNOWN
    law_checksum: Floats = _UNKNOWN

    def __post_init__(self) -> None:
        for name in PER_EPISODE:
            if getattr(self, name) is _UNKNOWN:
                like = self.regret_curve if name in _CURVES else self.regret
                object.__setattr__(self, name, np.full(np.shape(like), np.nan))

    @property
    def episodes(self) -> int:
        """E."""
        return len(self.regret)

    @property
    def wrappers(self) -> list[str]:
        """The wrappers that were played and may have changed play, from the game outwards."""
        return [each for each in self.settings["arguments"].get("wrappers", "").split(", ") if each]

    def summary(self) -> dict[str, Estimate]:
        """The figures' means over episodes, with 95% intervals.

        Those of `violated` and of the least gaps are called `violation_rate`, `mean_min_ic_gap` and
        `mean_min_ir_gap`.
        """
        return {
            key: (rate_estimate if key in RATES else mean_estimate)(1.0 * getattr(self, name))
            for key, name in SUMMARY.items()
        }

    def difference(self, other: "Results") -> Estimate:
        """Penalized regret minus another principal's, paired by episode."""
        same = {key: self.settings[key] == other.settings[key] for key in _EPISODES}
        same["keywords"] = same_game(self.settings, other.settings)
        same["their hidden instances"] = same_laws(self, other)
        for key in same:
            if not same[key]:
                raise ValueError(
                    f"these results cannot be paired, since they differ in {key}; give evaluate "
                    "the same game, episodes and seed, whatever seeds they were trained with"
                )
        return mean_estimate(self.penalized_regret - other.penalized_regret)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NumPy .npz archive that holds no pickles."""
        storage.write_archive(path, *as_data(self), overwrite=overwrite)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a file that `save` wrote."""
        return cls(**vars(from_data(storage.read_archive(path, _FORMAT), str(path))))

    def __repr__(self) -> str:
        summary = self.summary()
        mean, _, high = summary["penalized_regret"]
        reach = f" +- {high - mean:,.0f}" if self.episodes > 1 else ""
        name = self.principal + " (unfinished)" * (UNFINISHED in (self.told or ""))
        return (
            f"<{name} on {self.settings['env']}, {self.episodes} episodes: penalized "
            f"regret {mean:,.0f}{reach}, violation rate {summary['violation_rate'].mean:.1%}>"
        )


def as_data(results: Results) -> tuple[dict[str, Any], dict[str, Any]]:
    """A file's header and its arrays."""
    parts = {field.name: getattr(results, field.name) for field in fields(results)}
    return {"format": _FORMAT, "version": _VERSION} | {k: parts.pop(k) for k in _HEADER}, parts


def from_data(data: dict[str, Any], source: str) -> Results:
    """From those two in one dictionary, of any version."""
    if data.get("format") == "dram-gym-suite":
        raise ValueError(f"{source} holds an answer of run_suite; open it with SuiteResults.load")
    with storage.parsing(source, data, _FORMAT, _VERSION) as version:
        kept = (each for each in fields(Results) if version > 1 or each.default is not _UNKNOWN)
        return Results(**{each.name: data[each.name] for each in kept})


def same_game(ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    """Whether two settings describe one game. Files of version 1 have only the keywords."""
    if "game" in ours and "game" in theirs:
        return bool(ours["game"] == theirs["game"])
    defaults = asdict(Settings())
    return bool(defaults | ours["keywords"] == defaults | theirs["keywords"])


def same_laws(one: Results, other: Results) -> bool:
    """False if some episode has the same seed in both, and is known to have had another law."""
    count = min(one.episodes, other.episodes)
    count *= one.settings.get("first_seed") == other.settings.get("first_seed")
    return not (np.abs(one.law_checksum[:count] - other.law_checksum[:count]) > 1e-9).any()


def join(parts: Sequence[Results]) -> Results:
    """The results of consecutive parts of one evaluation, as one."""
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in PER_EPISODE
    }
    claims = dict.fromkeys(claim for part in parts if part.told for claim in part.told.split("; "))
    return replace(parts[0], told="; ".join(claims) or None, **arrays)
