"""The gaps on arrays and on tensors, against brute force, the game and finite differences."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from baselines import FactChecking
from dram_gym import Mechanism, design, evaluate
from tests.support import generators

COST = 0.1
KINDS = pytest.mark.parametrize("kind", [np.asarray, torch.as_tensor])


def drawn(rng, d, batch=()):
    joint = rng.dirichlet(np.ones(d * d), batch).reshape(*batch, d, d)
    return joint, rng.normal(size=(*batch, d, d)) + rng.choice([0, 30]) * np.eye(d)


@KINDS
@given(generators, st.integers(2, 4))
def test_the_gaps_are_those_of_trying_every_strategy(kind, rng, d):
    joint, rewards = drawn(rng, d)

    def looking(reports):
        return sum(joint[x] @ rewards[z] for x, z in enumerate(reports)) - COST

    honest = tuple(range(d))
    truth, blind = looking(honest), [joint.sum(0) @ row for row in rewards]
    lies = [looking(each) for each in product(honest, repeat=d) if each != honest]
    single = [[looking([z if y == x else y for y in honest]) for z in honest] for x in honest]
    given = kind(joint), kind(rewards), COST
    assert float(design.ic_gap(*given)) == pytest.approx(truth - max(*lies, *blind))
    assert float(design.ir_gap(*given)) == pytest.approx(truth)
    for found, rival in zip(design.deviations(*given), (0, blind, single), strict=True):
        assert np.asarray(found) == pytest.approx(truth - np.array(rival))


@KINDS
@pytest.mark.parametrize("env_id", ["DRAM-Mixed-v0", "DRAM-Graders-v0"])
def test_the_gaps_of_the_revealed_laws_are_those_in_info(kind, env_id):
    rng, games = np.random.default_rng(0), gym.make_vec(env_id, 8).unwrapped
    games.reset(seed=0)
    hidden, rules = games.reveal(), games.rules
    rewards = rng.normal(0, 0.2, (8, 3, 4, 4)) + 2 * np.eye(4)
    action = rules.encode(Mechanism(rewards, rng.random(8)))
    played, info = rules.decode_action(action), games.step(action)[-1]
    rate = played.audit_rate[:, None, None, None]
    law = (1 - rate) * hidden.peer_joint + rate * hidden.audit_joint
    for gap in (design.ic_gap, design.ir_gap):
        found = gap(kind(law), kind(played.rewards.copy()), rules.cost)
        assert np.asarray(found) == pytest.approx(info[gap.__name__])


@pytest.mark.parametrize("gap", [design.ic_gap, design.ir_gap, design.deviations])
@pytest.mark.parametrize("seed", range(4))
def test_the_gradients_are_finite_differences(gap, seed):
    joint, rewards = map(torch.tensor, drawn(np.random.default_rng(seed), 3, (2,)))

    def of(weights, rewards):
        return gap(weights / weights.sum((-1, -2), keepdim=True), rewards, COST)

    assert torch.autograd.gradcheck(of, (joint.requires_grad_(), rewards.requires_grad_()))


def test_a_law_may_be_a_list_beside_a_tensor_of_rewards():
    rewards = torch.tensor([[1.0, -1], [-1, 1]], requires_grad=True)
    design.ir_gap([[0.41, 0.09], [0.09, 0.41]], rewards, COST).backward()
    assert rewards.grad.numpy() == pytest.approx(np.array([[0.41, 0.09], [0.09, 0.41]]))


def test_fact_checking_keeps_every_grader_honest():
    assert not evaluate(FactChecking, "DRAM-Graders-v0", 200, schedule=10**6).violated.any()
