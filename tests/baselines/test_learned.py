"""The equivariant network, its normalising layer, and the shipped principal."""

import subprocess
import sys
from dataclasses import replace
from functools import partial
from importlib import resources

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from baselines import Learned
from dram_gym import DRAMEnv, DRAMVectorEnv, Mechanism, evaluate
from dram_gym_baselines.learned.equivariant import _shipped
from dram_gym_baselines.neural import network, normalising, policy
from dram_gym_baselines.neural.features import CELL_FEATURES, CONTEXT_FEATURES, ScaledRules
from tests.support import generators, play, random_joint

RULES = st.fixed_dictionaries(
    {
        "fines": st.booleans(),
        "audit_matrix": st.booleans(),
        "agents": st.sampled_from(["rational", "colluding"]),
    }
)


def after_audits(rng, d, keywords):
    """The rules and a batch's history after a step of fact-checking."""
    rounds = int(10 ** rng.uniform(2, 6))
    env = DRAMVectorEnv(
        2, instance="mixed", num_labels=d, horizon=2 * rounds, schedule=rounds, **keywords
    )
    env.reset(seed=int(rng.integers(2**32)))
    action = np.tile(env.rules.encode(env.rules.fact_checking()), (2, 1))
    return env.rules, env.rules.decode(env.step(action)[0])


@given(generators, st.integers(2, 6), RULES)
def test_permuting_the_labels_permutes_the_matrices(rng, d, keywords):
    rules, history = after_audits(rng, d, keywords)
    order = rng.permutation(d)

    def permuted(matrices):
        return matrices[..., order, :][..., order]

    counts = {name: permuted(getattr(history, name)) for name in ("pair_counts", "audit_counts")}
    first, second = (
        policy.design(_shipped().weights, rules, each, 0.01)
        for each in (history, replace(history, **counts))
    )
    assert second.audit_rate == pytest.approx(first.audit_rate, abs=1e-4)
    assert second.rewards == pytest.approx(permuted(first.rewards), abs=2e-3)
    assert second.audit_rewards == pytest.approx(permuted(first.audit_rewards), abs=2e-2)


def test_the_same_weights_fit_any_size_and_follow_the_agents_and_labels():
    rng, agents, labels = np.random.default_rng(0), [3, 0, 4, 1, 2], [2, 0, 3, 1]

    def moved(cells):
        return cells[:, agents][:, :, labels][:, :, :, labels]

    cells, context = rng.random((2, 5, 4, 4, CELL_FEATURES)), rng.random((2, 5, CONTEXT_FEATURES))
    first = network.propose(np, _shipped().weights, cells, context)
    second = network.propose(np, _shipped().weights, moved(cells), context[:, agents])
    assert second.peer_shape == pytest.approx(moved(first.peer_shape), abs=1e-4)
    assert second.audit_shape == pytest.approx(moved(first.audit_shape), abs=1e-4)
    assert second.logits == pytest.approx(first.logits[:, agents], abs=1e-4)


def test_the_shape_of_agreement_pays_for_agreement_and_a_larger_dial_pays_more():
    def last_step(logit):
        env = DRAMVectorEnv(1)
        env.reset(seed=0)
        shape = np.tile(np.eye(3), (1, 3, 1, 1))
        proposal = network.Proposal(shape, shape, np.tile([logit, 0, 0, -3.0, 0, 0], (1, 3, 1)))
        for _ in range(len(env.rules.schedule)):
            mechanism = policy.mechanism_of(
                proposal, env.rules, env.rules.decode(env.public_observation())
            )
            _, reward, _, _, info = env.step(env.rules.encode(mechanism))
        assert not info["violated"].any()
        return mechanism, reward[0]

    (mechanism, thin), (_, thick) = last_step(0), last_step(3)
    assert mechanism.audit_rate[0] < 1e-3
    assert (mechanism.rewards.argmax(-1) == np.arange(3)).all()
    assert thick < thin


@given(generators, st.integers(2, 6), RULES)
def test_torch_and_numpy_give_the_same_action(rng, d, keywords):
    rules, history = after_audits(rng, d, keywords)
    inputs, weights = policy.inputs(rules, history, 0.01), _shipped().weights
    terms, counts = ScaledRules.of(rules, 2, 0.01), (history.pair_counts, history.audit_counts)
    ours = normalising.normalise(
        np,
        network.Proposal(*(part.astype(float) for part in network.propose(np, weights, *inputs))),
        counts,
        terms,
        np.zeros(2),
    )

    tensors = {name: torch.tensor(each) for name, each in weights.items()}
    proposal = network.propose(torch, tensors, *map(torch.tensor, inputs))
    terms = terms.with_numbers(torch.tensor)
    proposal = network.Proposal(*(part.double() for part in proposal))
    theirs = normalising.normalise(
        torch, proposal, tuple(map(torch.tensor, counts)), terms, torch.zeros(2)
    )
    passes = ours.shortfall == 0
    for name in ("peer", "audit", "rate"):
        assert getattr(theirs, name).numpy()[passes] == pytest.approx(
            getattr(ours, name)[passes], rel=2e-3, abs=2e-3
        )


@given(generators, st.integers(2, 4), st.booleans(), st.booleans())
def test_whatever_the_shape_a_design_that_passes_is_truthful_on_the_counts(rng, d, fines, two):
    rules = DRAMEnv(instance="random", num_labels=d, fines=fines, audit_matrix=two).rules
    peer = np.stack([random_joint(rng, d) for _ in range(3)])[None]
    audit = peer.sum(-1)[..., None] * np.eye(d)
    shapes = np.eye(d) + rng.normal(0, rng.choice([0.05, 0.4]), (2, 1, 3, d, d))
    proposal = network.Proposal(*shapes, rng.normal(size=(1, 3, network.LOGITS)))
    found = normalising.normalise(
        np, proposal, (1e7 * peer, 1e6 * audit), ScaledRules.of(rules, 1, 0.01), np.zeros(1)
    )
    if found.shortfall[0] == 0:
        p = found.rate[0]
        values = (1 - p) * peer @ found.peer.swapaxes(-1, -2) + p * audit @ found.audit.swapaxes(
            -1, -2
        )
        honest = values.diagonal(0, -2, -1)
        assert (honest[..., None] >= values - 1e-12).all()
        assert (honest.sum(-1) >= 1 + np.maximum(values.sum(-2).max(-1), 0)).all()
        assert found.regret[0] == pytest.approx(honest.sum(-1).mean() - 1 + p * 3 / 3 / 0.3)
        assert fines or min(found.peer.min(), found.audit.min()) >= 0


@pytest.mark.parametrize(
    ("env_id", "most"), [("DRAM-Random-v0", 16_000), ("DRAM-Skewed-v0", 20_000)]
)
def test_the_shipped_principal_is_cheap_and_seldom_violates(env_id, most):
    results = evaluate(Learned, env_id, 100)
    assert np.median(results.penalized_regret) < most
    assert results.violated.sum() <= 2
    assert "known laws" in results.told


@pytest.mark.parametrize(
    ("keywords", "most"),
    [
        ({"num_agents": 100}, 800_000),
        ({"num_labels": 16}, 20_000),
        ({"cost": 300, "audit_cost": 3000, "lost_report_cost": 3000, "max_payment": 1e4}, 2.5e7),
        ({"max_payment": 1.5}, 30_000),
        ({"references": "redrawn"}, 25_000),
        ({"delay": 10_000}, 100_000),
        ({"fines": False}, 1_600_000),
        ({"agents": "colluding", "audit_matrix": True}, 250_000),
        ({"schedule": 500, "horizon": 10**5}, 8000),
    ],
)
def test_the_same_weights_play_any_game(keywords, most):
    assert np.median(evaluate(Learned, "DRAM-Random-v0", 3, **keywords).penalized_regret) < most


def test_a_larger_tolerance_buys_thinner_margins():
    careful, bold = (
        evaluate(partial(Learned, violations=rate), episodes=20) for rate in (0.001, 0.5)
    )
    assert np.median(bold.penalized_regret) < np.median(careful.penalized_regret)


@pytest.mark.parametrize(
    "rewards", [np.zeros((3, 3)), np.eye(3) + np.eye(3)[0][:, None] * 2, 3 * np.eye(3)[[0, 0, 2]].T]
)
@pytest.mark.parametrize("delay", [0, 5000])
def test_it_recovers_from_a_step_in_which_agents_leave_shirk_or_lie(rewards, delay):
    env = DRAMEnv(delay=delay)
    principal, spoilt = Learned(env), []
    observation, _ = env.reset(seed=0)
    for step in range(58):
        action = principal.predict(observation)[0]
        observation, *_, info = env.step(
            env.rules.encode(Mechanism(rewards)) if step == 30 else action
        )
        spoilt += [step] * (not info["truthful"].all())
    assert spoilt[0] == 30
    assert len(spoilt) <= (6 if delay else 1)
    assert info["penalized_regret"] < (300_000 if delay else 60_000)


def test_it_recovers_from_a_drift_that_nobody_announced():
    env = DRAMEnv(drift={"amount": 0.02, "start": 0.01})
    infos = [info for _, info in play(Learned(env), env)]
    assert 1 <= sum(not info["truthful"].all() for info in infos) <= 2


def test_the_shipped_file_is_small_and_plays_without_torch():
    shipped = resources.files("dram_gym_baselines.learned") / "shipped.npz"
    assert len(shipped.read_bytes()) < 500_000
    code = (
        "import sys; sys.modules['torch'] = None; import baselines, dram_gym;"
        "print(dram_gym.evaluate(baselines.Learned, episodes=1, horizon=1000).episodes)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1\n"
