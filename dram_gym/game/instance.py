"""The hidden instance: who the agents are."""

import math
from collections.abc import Sequence
from os import PathLike
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from dram_gym.game.population import JointPopulation, Population, SkillPopulation
from dram_gym.game.references import as_references
from dram_gym.support import checks, storage
from dram_gym.support.arrays import Floats, frozen

_FORMAT, _VERSION = "dram-gym-instance", 1


class Instance:
    """The law of each task's truth and of what the agents observe. Immutable.

    Args:
        prior: [d] P(truth).
        skills: [N, d, d] P(observation | truth) for each agent, by (truth, observation).
            Agents are independent given the truth.
        labels: a name for each label; "0", "1", ... by default.
        agents: a name for each agent; "0", "1", ... by default.

    Examples:
        >>> skill = [[0.9, 0.1], [0.1, 0.9]]
        >>> Instance([0.5, 0.5], [skill, skill]).peer_joint()[0].round(2).tolist()
        [[0.41, 0.09], [0.09, 0.41]]
    """

    def __init__(
        self,
        prior: ArrayLike,
        skills: ArrayLike,
        *,
        labels: Sequence[str] | None = None,
        agents: Sequence[str] | None = None,
    ) -> None:
        shape = _shape("skills", skills)
        if len(shape) != 3 or shape[1] != shape[2]:
            raise ValueError(f"skills has shape {shape}; it must be (agents, labels, labels)")
        checks.check_size(*shape[:2])
        if _shape("prior", prior) != shape[1:2]:
            raise ValueError(f"prior has shape {np.shape(prior)}, but skills has {shape[1]} labels")
        prior = checks.as_distributions("prior", checks.as_floats("prior", prior), "it is P(truth)")
        skills = checks.as_distributions(
            "skills", checks.as_floats("skills", skills), "each row is P(observation | truth)"
        )
        self._population: Population = SkillPopulation(frozen(prior)[None], frozen(skills)[None])
        self._name(shape[0], shape[1], labels, agents)

    @classmethod
    def from_joint(
        cls,
        table: ArrayLike,
        has_truth: bool = False,
        *,
        labels: Sequence[str] | None = None,
        agents: Sequence[str] | None = None,
    ) -> Self:
        """Any joint law of the agents' types (the paper's Remark 1).

        Args:
            table: probabilities with one axis per agent, after a truth axis if `has_truth`.
            has_truth: without a truth, an audit checks each report against the agent's own type.
            labels: a name for each label.
            agents: a name for each agent.
        """
        shape = _shape("table", table)
        if len(set(shape)) != 1:
            raise ValueError(f"table has shape {shape}; every axis must have one entry per label")
        num_agents = len(shape) - bool(has_truth)
        checks.check_size(num_agents, shape[0])
        checks.check_limit(
            "the number of cells in table",
            math.prod(shape),
            checks.MAX_TABLE_CELLS,
            "describe a large crowd by Instance(prior, skills)",
        )
        cells = checks.as_distributions(
            "table", checks.as_floats("table", table), "it is a joint law", whole=True
        )
        instance = cls.__new__(cls)
        instance._population = JointPopulation(frozen(cells).reshape(1, -1, *shape[-num_agents:]))
        instance._name(num_agents, shape[0], labels, agents)
        return instance

    @property
    def num_agents(self) -> int:
        """N."""
        return len(self.agents)

    @property
    def num_labels(self) -> int:
        """d."""
        return len(self.labels)

    @property
    def has_truth(self) -> bool:
        """Whether an audit reveals a true label, and not just each agent's own type."""
        law = self._population
        return isinstance(law, SkillPopulation) or law.cells.shape[1] > 1

    @property
    def prior(self) -> Floats | None:
        """[d] P(truth), or None where there is no truth."""
        law = self._population
        if isinstance(law, SkillPopulation) and self.skills is not None:
            return law.prior[0]
        return self.audit_joint()[0].sum(0) if self.has_truth else None

    @property
    def skills(self) -> Floats | None:
        """[N, d, d] P(observation | truth), or None for an instance made from a joint law."""
        law = self._population
        plain = isinstance(law, SkillPopulation) and law.prior.size == self.num_labels
        return cast(SkillPopulation, law).skills[0] if plain else None

    def peer_joint(self, references: str | Sequence[int] = "cyclic") -> Floats:
        """[N, d, d] law of each agent's observation and her reference's; the paper's P."""
        return self._population.peer_joint(as_references(references, self.num_agents)[None])[0]

    def audit_joint(self) -> Floats:
        """[N, d, d] law of each agent's observation and the label that an audit reveals."""
        return self._population.audit_joint()[0]

    def to_dict(self) -> dict[str, Any]:
        """The instance as plain, versioned data."""
        law = self._population
        if isinstance(law, SkillPopulation) and self.skills is not None:
            body = {"prior": law.prior[0].tolist(), "skills": law.skills[0].tolist()}
        else:
            table = law.table()[0] if self.has_truth else law.table()[0, 0]
            body = {"has_truth": self.has_truth, "table": table.tolist()}
        names = {"labels": list(self.labels), "agents": list(self.agents)}
        return {"format": _FORMAT, "version": _VERSION, **names, **body}

    @classmethod
    def from_dict(cls, data: Any, source: str = "the instance") -> Self:
        """The inverse of `to_dict`. Errors name `source`."""
        with storage.parsing(source, data, _FORMAT, _VERSION):
            names = {"labels": data.get("labels"), "agents": data.get("agents")}
            if "table" in data:
                return cls.from_joint(data["table"], data["has_truth"], **names)
            return cls(data["prior"], data["skills"], **names)

    def save(
        self, path: str | PathLike[str], *, notes: Any = None, overwrite: bool = False
    ) -> None:
        """Write a JSON file. `notes` is any JSON value, such as where the instance came from."""
        extra = {} if notes is None else {"notes": notes}
        storage.write_json(path, self.to_dict() | extra, overwrite=overwrite)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a file that `save` or `dram-gym calibrate` wrote."""
        return cls.from_dict(storage.read_json(path), str(path))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.agents, self.labels))

    def __repr__(self) -> str:
        form = "joint" if self.skills is None else "skills"
        return f"<Instance: {self.num_agents} agents, {self.num_labels} labels, {form}>"

    def _name(
        self,
        num_agents: int,
        num_labels: int,
        labels: Sequence[str] | None,
        agents: Sequence[str] | None,
    ) -> None:
        self.labels = _names("labels", labels, num_labels)
        self.agents = _names("agents", agents, num_agents)


def trusted(prior: Floats, skills: Floats) -> Instance:
    """An instance without the checks, for our own families, which draw one at every reset."""
    instance = Instance.__new__(Instance)
    instance._population = SkillPopulation(frozen(prior)[None], frozen(skills)[None])
    instance._name(len(skills), skills.shape[-1], None, None)
    return instance


def population_of(instance: Instance) -> Population:
    """The instance as a batch of one."""
    return instance._population


def _shape(name: str, value: Any) -> tuple[int, ...]:
    """The shape of an array, read without copying it, so that limits come before allocation."""
    return value.shape if isinstance(value, np.ndarray) else checks.as_floats(name, value).shape


def _names(what: str, names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    texts = tuple(map(str, range(count) if names is None else names))
    if len(texts) != count or len(set(texts)) != count:
        raise ValueError(f"{what} must be {count} different names, not {list(texts)}")
    return texts
