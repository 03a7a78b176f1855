"""A batch of episodes, played in lockstep."""

import copy
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dram_gym.game.accounts import check_play, settle
from dram_gym.game.agents import Offer, Play, TruthfulAgents
from dram_gym.game.arrays import Floats, Ints
from dram_gym.game.incentives import incentives, report_values, settle_ties
from dram_gym.game.instance import Instance, population_of
from dram_gym.game.ledger import Ledger, against_references
from dram_gym.game.population import stack
from dram_gym.game.rules import observe
from dram_gym.game.sampling import Reporter
from dram_gym.game.setup import Setup
from dram_gym.game.stage import Stage


class Move(NamedTuple):
    """A finished step: what was announced, and what was played (None if all were truthful)."""

    offer: Offer
    play: Play | None


class Game:
    """One episode for each generator in `seeds`, from which it draws its hidden instance.

    Attributes:
        instances: each episode's instance.
        round: the rounds played so far.
        stage: the law in force in the coming step.
        first_stage: the law that was in force in the first step.
        last: the latest step, if any.
    """

    def __init__(self, setup: Setup, seeds: Sequence[np.random.Generator]) -> None:
        self.setup, self.rules, self.batch = setup, setup.rules, len(seeds)
        rules, pairing = setup.rules, setup.pairing
        self.instances = [setup.draw(rng) for rng in seeds]
        distinct = self.instances[:1] if isinstance(setup.instance, Instance) else self.instances
        # A stream apart from the reports' lets every principal meet the same disturbances.
        self._world = np.random.default_rng(seeds[0].integers(2**63, size=2))
        if rules.references is None:
            pairing = pairing.shuffled(self._world, self.batch)
        self._base = Stage(self.batch, stack([population_of(each) for each in distinct]), pairing)
        self._agents = copy.deepcopy(setup.agents)

        slots = rules.num_agents + 1 if setup.every_pair else 2
        shape = (self.batch, rules.num_agents, slots, rules.num_labels, rules.num_labels)
        self._ledger = Ledger(shape, rules.schedule, rules.delay)
        self._reporter = Reporter(self._base, setup.every_pair)
        self.round = 0
        self.last: Move | None = None
        self.totals = Totals(self.batch)
        self._prepare()
        self.first_stage = self.stage

    @property
    def over(self) -> bool:
        """Whether the horizon is reached."""
        return self.round == self.rules.horizon

    def observe(self) -> NDArray[np.float32]:
        """[B, observation_size] the public history."""
        references = self.stage.pairing.references
        return observe(self.rules, self._ledger, references, self.round, self._end - self.round)

    def step(
        self, rewards: Floats, audit_rate: Floats, rng: np.random.Generator
    ) -> tuple[Floats, dict[str, Any]]:
        """Play one step under [B, N, d, d] rewards and [B] audit rates.

        Returns:
            The [B] rewards, and the environment's info with a leading batch axis.
        """
        rules, stage, totals = self.rules, self.stage, self.totals
        n, d, cost = rules.num_agents, rules.num_labels, rules.cost
        rounds = self._end - self.round
        audits = bool(np.count_nonzero(audit_rate))

        joint = stage.peer
        if audits:
            rate = audit_rate[:, None, None, None]
            joint = (1 - rate) * joint + rate * stage.audit
        gaps = incentives(report_values(joint, rewards).reshape(-1, d, d), stage.marginal, cost)
        ic_gap, ir_gap, feasible = (part.reshape(-1, n) for part in gaps)
        worst_gap = np.minimum(ic_gap, ir_gap)
        if np.count_nonzero(worst_gap < 0):
            ic_gap, ir_gap = settle_ties(ic_gap, cost), settle_ties(ir_gap, cost)
            worst_gap = np.minimum(ic_gap, ir_gap)
            violators = (worst_gap < 0).mean(-1)
            totals.violated |= violators > 0
        else:
            violators = np.zeros(self.batch)

        offer = Offer(rewards, audit_rate, cost, rounds, worst_gap, stage)
        play = self._agents.respond(offer)
        if play is None and stage.forced is None:
            strategies, truthful = None, np.ones(ir_gap.shape, dtype=bool)
            expected = penalized = rounds * np.add.reduce(ir_gap, -1)
        else:
            play = Play.honest(rewards.shape) if play is None else check_play(play, rewards.shape)
            floor = not isinstance(self._agents, TruthfulAgents)
            bill, strategies = settle(offer, stage, play, ir_gap, rules.lost_report_cost, floor)
            expected, penalized = rounds * bill.regret, rounds * bill.penalized
            truthful = bill.truthful
            totals.untruthful += rounds * bill.untruthful
            totals.adversary_regret += rounds * bill.adversary
        if audits:
            audit_bill = rounds * rules.audit_cost * audit_rate
            expected, penalized = expected + audit_bill, penalized + audit_bill

        spent = self._play_rounds(rewards, audit_rate if audits else None, strategies, rng)
        regret = spent - rounds * n * cost
        totals.regret = totals.regret + regret
        totals.penalized_regret = totals.penalized_regret + penalized
        totals.min_ic_gap = np.minimum(totals.min_ic_gap, np.minimum.reduce(ic_gap, -1))
        self.round, self.last = self._end, Move(offer, play)
        self._ledger.deliver(self.round)
        self._prepare()
        return penalized / -(n * cost * rules.horizon), {
            "rounds": np.full(self.batch, rounds),
            "regret": regret,
            "expected_regret": expected,
            "ic_gap": ic_gap,
            "ir_gap": ir_gap,
            "feasible": feasible,
            "truthful": truthful,
            "cost": violators,
            "total_regret": totals.regret.copy(),
            "penalized_regret": totals.penalized_regret.copy(),
            "min_ic_gap": totals.min_ic_gap.copy(),
            "violated": totals.violated.copy(),
            "untruthful_share": totals.untruthful / (n * self.round),
            "audits": totals.audits.copy(),
            "adversary_regret": totals.adversary_regret.copy(),
        }

    def _play_rounds(
        self,
        rewards: Floats,
        audit_rate: Floats | None,
        strategies: Floats | None,
        rng: np.random.Generator,
    ) -> Floats:
        """Draw the step's reports and post them. Returns [B] the payments and audit costs."""
        spent: Any = 0.0
        references = self.stage.pairing.references
        for start, end in itertools.pairwise(self._ledger.parcels(self.round, self._end)):
            groups: list[tuple[int | Ints, bool]] = [(end - start, False)]
            if audit_rate is not None:
                audited = rng.binomial(end - start, audit_rate)
                both = [(end - start - audited, False), (audited, True)]
                groups = [group for group in both if np.count_nonzero(group[0])]
                self.totals.audits += audited
                spent = spent + self.rules.audit_cost * audited
            for rounds, is_audited in groups:
                reports = self._reporter.draw(rng, rounds, is_audited, strategies)
                self._ledger.post(end, reports)
                paid_on = against_references(reports.tables, references)[:, :, int(is_audited)]
                spent = spent + np.einsum("bnzr,bnzr->b", paid_on, rewards)
        return spent

    def _prepare(self) -> None:
        """Set the end and the stage of the coming step."""
        self._end = self.rules.schedule.end_after(self.round)
        self.stage = self._base
        for disturbance in self.setup.disturbances:
            self.stage = disturbance.disturb(
                self.stage, self.round / self.rules.horizon, self._world
            )
        if self.stage is not self._reporter.stage:
            self._reporter = Reporter(self.stage, self.setup.every_pair)


class Totals:
    """The running figures of B episodes."""

    def __init__(self, batch: int) -> None:
        self.regret: Floats = np.zeros(batch)
        self.penalized_regret: Floats = np.zeros(batch)
        self.adversary_regret: Floats = np.zeros(batch)
        self.untruthful: Floats = np.zeros(batch)
        self.min_ic_gap: Floats = np.full(batch, np.inf)
        self.violated = np.zeros(batch, dtype=bool)
        self.audits = np.zeros(batch, dtype=np.int64)
