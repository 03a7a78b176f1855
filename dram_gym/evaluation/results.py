"""One principal's results, and their file format."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from os import PathLike
from typing import Any, Self

import numpy as np

from dram_gym.envs.settings import Settings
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
)
_CURVES = "regret_curve", "penalized_curve"
PER_EPISODE = (*_MEANS, *_CURVES, "min_ic_gap", "violated", "law_checksum")
_HEADER = ("principal", "told", "settings", "versions")
_EPISODES = "stream", "seed", "episodes"
_UNKNOWN: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What `evaluate` measured in E episodes; docs/environment.md defines each figure.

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
        law_checksum: [E] a number that stands for the episode's hidden law, to check pairing.
            It is NaN, for unknown, in a file of version 1.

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
    law_checksum: Floats = _UNKNOWN

    def __post_init__(self) -> None:
        for name in PER_EPISODE:
            if getattr(self, name) is _UNKNOWN:
                object.__setattr__(self, name, np.full(self.episodes, np.nan))

    @property
    def episodes(self) -> int:
        """E."""
        return len(self.regret)

    @property
    def wrappers(self) -> list[str]:
        """The wrappers that were played and may have changed play, from the game outwards."""
        return [each for each in self.settings["arguments"].get("wrappers", "").split(", ") if each]

    def summary(self) -> dict[str, Estimate]:
        """The figures' means, `mean_min_ic_gap` and `violation_rate`, with 95% intervals."""
        means = {name: mean_estimate(getattr(self, name).astype(float)) for name in _MEANS}
        return means | {
            "mean_min_ic_gap": mean_estimate(self.min_ic_gap),
            "violation_rate": rate_estimate(self.violated),
        }

    def difference(self, other: "Results") -> Estimate:
        """Penalized regret minus another principal's, paired by episode."""
        same = {key: self.settings[key] == other.settings[key] for key in _EPISODES}
        same["keywords"] = same_game(self, other)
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
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        header = {"format": _FORMAT, "version": _VERSION} | {k: parts.pop(k) for k in _HEADER}
        storage.write_archive(path, header, parts, overwrite=overwrite)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a file that `save` wrote."""
        data = storage.read_archive(path, _FORMAT)
        with storage.parsing(str(path), data, _FORMAT, _VERSION) as version:
            kept = (each for each in fields(cls) if version > 1 or each.default is not _UNKNOWN)
            return cls(**{each.name: data[each.name] for each in kept})

    def __repr__(self) -> str:
        summary = self.summary()
        mean, _, high = summary["penalized_regret"]
        reach = f" +- {high - mean:,.0f}" if self.episodes > 1 else ""
        return (
            f"<{self.principal} on {self.settings['env']}, {self.episodes} episodes: penalized "
            f"regret {mean:,.0f}{reach}, violation rate {summary['violation_rate'].mean:.1%}>"
        )


def same_game(one: Results, other: Results) -> bool:
    """Whether their settings describe one game. Files of version 1 have only the keywords."""
    ours, theirs = one.settings, other.settings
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
