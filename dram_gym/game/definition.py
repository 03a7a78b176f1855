"""One game's whole definition, the hidden part included."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dram_gym.game.agents import Agents
from dram_gym.game.disturbances import Adversary, Disturbance, Drift, Generators, Redraw
from dram_gym.game.instance import Instance, population_of
from dram_gym.game.law import Law
from dram_gym.game.population import JointPopulation, stack
from dram_gym.game.quantal_response import QuantalAgents
from dram_gym.game.references import Pairing
from dram_gym.game.rules import Rules


@dataclass(frozen=True)
class Definition:
    """The rules and the parts that are plugged into a game.

    Attributes:
        rules: what is public.
        instance: the hidden instance, or a function that draws one for each episode.
        agents: how the agents answer a mechanism.
        pairing: the reference graph; its agents are placed at random if the rules fix none.
        disturbances: what changes the law in force from step to step.
        hides_costs: whether each episode draws the agents' costs, as the rules say.
    """

    rules: Rules
    instance: Instance | Callable[[np.random.Generator], Instance]
    agents: Agents
    pairing: Pairing
    disturbances: tuple[Disturbance, ...] = ()
    hides_costs: bool = False

    @cached_property
    def every_pair(self) -> bool:
        """Whether any two agents may come to be paired, so that all pairs must be counted."""
        return Redraw() in self.disturbances

    @property
    def cells(self) -> int:
        """About how many numbers one episode holds, which limits the size of a batch."""
        n, d = self.rules.num_agents, self.rules.num_labels
        counts = n * d * d * (n if self.every_pair else 1)
        if isinstance(self.instance, Instance):
            return counts
        drawn = population_of(self.draw(np.random.default_rng(0)))
        if isinstance(drawn, JointPopulation):
            return counts + drawn.cells.size
        return counts if drawn.prior.size == d else counts + drawn.skills.size + d ** min(n + 1, 4)

    @cached_property
    def is_constant(self) -> bool:
        """Whether one law is in force in every step of every episode."""
        fixed = isinstance(self.instance, Instance) and self.rules.references is not None
        return fixed and not self.disturbances and not self.draws_parts

    @cached_property
    def draws_parts(self) -> bool:
        """Whether each episode draws its disturbances, or its agents' precision or costs."""
        parts = (*self.disturbances, self.agents)
        return self.hides_costs or any(
            isinstance(each, Drift | Adversary | QuantalAgents) and each.drawn for each in parts
        )

    def worlds(self, seeds: Generators) -> Generators:
        """Each episode's generator of references and drift; none where nothing would use it.

        They are apart from the reports' streams, so every principal meets the same disturbances.
        """
        if self.is_constant:
            return []
        entropies = [each.integers(2**63, size=2) for each in seeds]
        used = self.rules.references is None or any(
            isinstance(each, Drift) and each.kind == "fluctuating" for each in self.disturbances
        )
        return [np.random.default_rng(each) for each in entropies] if used else []

    def law(self, instances: Sequence[Instance], worlds: Generators) -> Law:
        """The undisturbed law of a batch of episodes with these instances."""
        distinct = instances[:1] if isinstance(self.instance, Instance) else instances
        pairing = self.pairing.repeated(len(instances))
        if self.rules.references is None:
            pairing = pairing.shuffled(worlds)
        population = stack([population_of(each) for each in distinct])
        return Law(population, pairing, forced=np.zeros(pairing.references.shape))

    def draw(self, rng: np.random.Generator) -> Instance:
        """One episode's instance."""
        if isinstance(self.instance, Instance):
            return self.instance
        drawn = self.instance(rng)
        if not isinstance(drawn, Instance):
            raise TypeError(f"the instance function returned {drawn!r}, not a dram_gym.Instance")
        size = (self.rules.num_agents, self.rules.num_labels)
        if (drawn.num_agents, drawn.num_labels) != size:
            raise ValueError(
                f"the instance function drew {drawn!r} after one with {size[0]} agents and "
                f"{size[1]} labels; every draw must have the same size"
            )
        return drawn
