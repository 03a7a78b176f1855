"""A batch of episodes, played in lockstep."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dram_gym.game.accounts import check_play, settle
from dram_gym.game.agents import Offer, Play, TruthfulAgents
from dram_gym.game.arrays import Floats
from dram_gym.game.incentives import dues_of, incentives, report_values
from dram_gym.game.ledger import Ledger, against_references
from dram_gym.game.rules import observe
from dram_gym.game.sampling import Reporter, split_by_audit
from dram_gym.game.setup import Setup
from dram_gym.game.stage import Stage


class Move(NamedTuple):
    """A finished step: what was announced, and what was played (None if all were truthful)."""

    offer: Offer
    play: Play | None


class Outcome(NamedTuple):
    """A step's results in B episodes.

    Attributes:
        reward: [B] the environment's reward.
        rounds: the step's length.
        per_agent: the [B, N] values of the environment's info.
        per_episode: its [B] values. The game goes on using these arrays, so copy them to keep them.
    """

    reward: Floats
    rounds: int
    per_agent: dict[str, NDArray[Any]]
    per_episode: dict[str, NDArray[Any]]


class Game:
    """One episode for each generator in `seeds`, from which it draws its hidden instance.

    Where the law is the same in every episode, it reuses what the `previous` game worked out.

    Attributes:
        round: the rounds played so far.
        stage: the law in force in the coming step.
        first_stage: the law that was in force in the first step.
        last: the latest step, if any.
    """

    def __init__(
        self, setup: Setup, seeds: Sequence[np.random.Generator], previous: "Game | None" = None
    ) -> None:
        self.stage: Stage
        self._dues: Floats
        self._reporter: Reporter
        self.setup, self.rules, self.batch = setup, setup.rules, len(seeds)
        rules, instances = setup.rules, [setup.draw(rng) for rng in seeds]
        # A stream apart from the reports' lets every principal meet the same disturbances.
        self._world = np.random.default_rng(seeds[0].integers(2**63, size=2))
        if previous is not None and setup.is_constant:
            self.stage, self._dues, self._reporter = (
                previous.stage,
                previous._dues,
                previous._reporter,
            )
        else:
            self._enter(setup.stage(instances, self._world))
        self._base = self.stage
        self._agents = copy.deepcopy(setup.agents)

        slots = rules.num_agents + 1 if setup.every_pair else 2
        shape = (self.batch, rules.num_agents, slots, rules.num_labels, rules.num_labels)
        self._ledger = Ledger(shape, rules.schedule, rules.delay)
        self._everybody, self._zeros = np.ones(shape[:2], dtype=bool), np.zeros(self.batch)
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

    def step(self, rewards: Floats, audit_rate: Floats, rng: np.random.Generator) -> Outcome:
        """Play one step under [B, N, d, d] rewards and [B] audit rates."""
        rules, stage, totals = self.rules, self.stage, self.totals
        rounds = self._end - self.round
        audits = np.count_nonzero(audit_rate) > 0

        joint = stage.peer
        if audits:
            joint = joint + audit_rate.reshape(-1, 1, 1, 1) * stage.audit_less_peer
        values = report_values(joint, rewards)
        ic_gap, ir_gap, feasible, tempted = incentives(values, self._dues, rules.cost)
        violators = self._zeros
        if tempted is not None:
            violators = tempted.mean(-1)
            totals.violated |= violators > 0

        offer = Offer(rewards, audit_rate, rules.cost, rounds, tempted, stage)
        play = self._agents.respond(offer)
        audit_bill = rounds * rules.audit_cost * audit_rate if audits else self._zeros
        floor = not isinstance(self._agents, TruthfulAgents)
        if play is None and stage.forced is None and not (floor and tempted is not None):
            strategies, truthful = None, self._everybody.copy()
            expected = penalized = rounds * np.add.reduce(ir_gap, -1) + audit_bill
        else:
            play = Play.honest(rewards.shape) if play is None else check_play(play, rewards.shape)
            bill, strategies = settle(offer, stage, play, ir_gap, rules.lost_report_cost, floor)
            expected = rounds * bill.regret + audit_bill
            penalized = rounds * bill.penalized + audit_bill
            truthful = bill.truthful
            totals.untruthful += rounds * bill.untruthful
            totals.adversary_regret += rounds * bill.adversary

        regret = self._play_rounds(rewards, audit_rate if audits else None, strategies, rng)
        totals.regret += regret
        totals.penalized_regret += penalized
        totals.min_ic_gap = np.minimum(totals.min_ic_gap, np.minimum.reduce(ic_gap, -1))
        self.round, self.last = self._end, Move(offer, play)
        self._ledger.deliver(self.round)
        self._prepare()
        return Outcome(
            penalized / -(rules.num_agents * rules.cost * rules.horizon),
            rounds,
            {"ic_gap": ic_gap, "ir_gap": ir_gap, "feasible": feasible, "truthful": truthful},
            {
                "regret": regret,
                "expected_regret": expected,
                "cost": violators,
                "total_regret": totals.regret,
                "penalized_regret": totals.penalized_regret,
                "min_ic_gap": totals.min_ic_gap,
                "violated": totals.violated,
                "untruthful_share": totals.untruthful / (rules.num_agents * self.round),
                "audits": totals.audits,
                "adversary_regret": totals.adversary_regret,
            },
        )

    def _play_rounds(
        self,
        rewards: Floats,
        audit_rate: Floats | None,
        strategies: Floats | None,
        rng: np.random.Generator,
    ) -> Floats:
        """Draw the step's reports and post them. Returns [B] its realised regret."""
        rules, references = self.rules, self.stage.pairing.references
        flat_rewards = rewards.reshape(self.batch, -1)
        regret: Any = (self.round - self._end) * rules.num_agents * rules.cost
        for start, end in self._ledger.parcels(self.round, self._end):
            for rounds, audited in split_by_audit(rng, end - start, audit_rate):
                reports = self._reporter.draw(rng, rounds, audited, strategies)
                self._ledger.post(end, reports)
                paid_on = against_references(reports.tables, references)[:, :, int(audited)]
                if audited:
                    self.totals.audits += rounds
                    regret = regret + rules.audit_cost * rounds
                regret = regret + np.vecdot(paid_on.reshape(self.batch, -1), flat_rewards)
        return regret

    def _prepare(self) -> None:
        """Set the end and the stage of the coming step."""
        self._end = self.rules.schedule.end_after(self.round)
        stage = self._base
        for disturbance in self.setup.disturbances:
            stage = disturbance.disturb(stage, self.round / self.rules.horizon, self._world)
        if stage is not self.stage:
            self._enter(stage)

    def _enter(self, stage: Stage) -> None:
        self.stage = stage
        self._dues = dues_of(stage.audit, self.rules.cost)
        self._reporter = Reporter(stage, self.setup.every_pair)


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
