"""The choice of a backup, against pricing each one alone."""

import numpy as np
import pytest
from hypothesis import given, settings

from dram_gym import DRAMEnv
from dram_gym.support.arrays import normalized
from dram_gym_baselines.neural import backups
from dram_gym_baselines.neural.features import ScaledRules, cell_features, scoring_rules
from dram_gym_baselines.neural.network import Proposal
from dram_gym_baselines.neural.normalising import normalise
from dram_gym_baselines.neural.screening import normalised
from tests.support import generators, random_joint


def candidates(proposal, peer, audit):
    yield proposal
    d, logits = peer.shape[-1], proposal.logits + np.array([0.35, 0.35, 0.5, 0, 0, 0])
    for share in (0.15, 0.5, 100):
        shapes = (each + share * np.sqrt(d * (each**2).mean()) * np.eye(d) for each in proposal[:2])
        yield Proposal(*shapes, logits)
    laws = [normalized(counts + 1e-3, (-1, -2)) for counts in (peer, audit)]
    for rate in (0, 3, 10, 30):
        p = min(rate / np.sqrt(peer.sum()), 0.5)
        beliefs = (1 - p) * normalized(laws[0]) + p * normalized(laws[1])
        marginal = (laws[0].sum(-1, keepdims=True) * beliefs).sum(-2, keepdims=True)
        for shape in scoring_rules(beliefs, marginal):
            yield Proposal(shape, proposal.audit_shape, logits)


@settings(max_examples=100)
@given(generators)
def test_the_chosen_backup_is_the_cheapest_that_the_layer_passes(rng):
    d, (fines, two, collusion) = rng.integers(2, 6), (rng.random(3) < [0.7, 0.4, 0.2]).tolist()
    terms = ScaledRules.of(DRAMEnv().rules, 1, 1.0)._replace(
        fines=fines,
        audit_matrix=two,
        collusion=collusion,
        shift=rng.choice([0, 0.005], 1),
        temperature=rng.choice([0, 0.005], 1),
    )
    laws = random_joint(rng, d), (random_joint(rng, d) + np.eye(d)) / (d + 1)
    counts = [
        rng.multinomial(10 ** rng.integers(3, 7), law.ravel()).reshape(1, 1, d, d) * 1.0
        for law in laws
    ]
    shapes = np.eye(d) + rng.normal(0, 0.3, (2, 1, 1, d, d))
    proposal, given = Proposal(*shapes, rng.normal(0, 0.5, (1, 1, 6))), (counts, terms, np.zeros(1))

    def regret(one):
        found = normalise(np, one, *given)
        return found.regret[0] if found.shortfall[0] == 0 else np.inf

    easy = normalise(np, proposal, *given).rate[0] * np.sqrt(counts[0].sum()) <= 1
    best = regret(proposal) if easy else min(map(regret, candidates(proposal, *counts)))
    np.testing.assert_allclose(regret(backups.with_backups(proposal, *given)), best, rtol=1e-6)
    compiled, plain = normalised(proposal, *given), normalise(np, proposal, *given)
    for ours, theirs in zip(compiled[:5], plain[:5], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("d", [2, 3, 8, 9])
def test_the_separating_shape_solves_its_ridge_regression(d):
    counts = np.random.default_rng(d).poisson(20, (2, 2, 3, d, d)) * 1.0
    smoothed = counts[1, 1, 2] + 1 / d  # One agent's audits.
    rows, joint = smoothed.sum(1), smoothed / smoothed.sum()
    belief, marginal = smoothed / rows[:, None], joint.sum(0)
    ridged = belief / marginal @ belief.T + np.diag(0.02 + 10 / rows)
    shape = np.linalg.inv(ridged) @ (belief / marginal)
    shape -= (shape @ marginal)[:, None]
    size = (joint * shape**2).sum() - 0.9 * (joint * shape).sum() ** 2
    found = cell_features(*counts)[1, 2, :, :, 16 + 6]
    assert found == pytest.approx(shape / np.sqrt(size + 1e-6), abs=1e-5)
