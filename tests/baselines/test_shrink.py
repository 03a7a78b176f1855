"""The classical mechanisms with a headroom that shrinks."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from baselines import OutputAgreement, QuadraticScore, SpotChecking
from dram_gym import DRAMEnv, evaluate


@pytest.mark.parametrize("rounds", [10**4, 10**6])
def test_agreement_allows_for_that_many_binomial_standard_errors(rounds):
    env = DRAMEnv(instance="cat-tiger", cost=0.1)
    counts = np.tile(rounds * np.array([[0.41, 0.09], [0.09, 0.41]]), (2, 1, 1))
    history = replace(env.rules.decode(env.reset(seed=0)[0]), arrived=rounds, pair_counts=counts)
    rewards = OutputAgreement(env, shrink=True, headroom=3).design(history).rewards[0]
    # Against a constant report, truth wins 1 in 41% of the rounds and loses 1 in 9%.
    scale = 0.1 / (0.32 - 3 * np.sqrt((0.5 - 0.32**2) / rounds))
    agreement = 0.82 - 3 * np.sqrt(0.82 * 0.18 / rounds)
    assert rewards == pytest.approx(0.1 + scale * (np.eye(2) - agreement))


@pytest.mark.parametrize("kind", [OutputAgreement, QuadraticScore])
def test_a_shrinking_headroom_is_far_cheaper(kind):
    fixed, ours = (evaluate(partial(kind, shrink=each), episodes=10) for each in (False, True))
    assert ours.penalized_regret.mean() < 0.2 * fixed.penalized_regret.mean()


@pytest.mark.parametrize("kind", [OutputAgreement, SpotChecking])
@pytest.mark.parametrize("part", ["drift", "adversary"])
def test_it_allows_for_the_public_bounds(kind, part):
    size = {"drift": {"amount": 0.01}, "adversary": {"share": 0.02}}[part]
    principal = partial(kind, shrink=True)
    assert evaluate(principal, episodes=10, **{part: size}).violated.any()
    assert not evaluate(principal, episodes=10, **{part: size | {"drawn": True}}).violated.any()
