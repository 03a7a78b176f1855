"""The batched samplers against a simulator that plays one round at a time."""

import numpy as np
import pytest
from scipy import stats

from dram_gym import Agents, DRAMVectorEnv, Play
from tests.support import exact_action, quietly, random_world

pytestmark = quietly


class Scripted(Agents):
    def __init__(self, reports):
        self.reports = reports

    def respond(self, offer):
        reports = np.broadcast_to(self.reports, offer.rewards.shape)
        return Play(reports, reports[:, :, 0].sum(-1), np.zeros(reports.shape[:2]))


def script(kind, rng, n, d):
    reports = np.tile(np.eye(d), (n, 1, 1))
    if kind == "pure":
        reports[0] = np.eye(d)[::-1]
        reports[1] = np.eye(d)[[0] * d]
        reports[2] *= n < 5
    if kind == "mixed":
        reports = rng.dirichlet(np.ones(d), (n, d)) * rng.uniform(0.6, 1, (n, 1, 1))
    return reports


def simulate(rng, table, strategies, references, rewards, audit_rate, rounds, episodes):
    n, d = len(references), table.shape[-1]
    pairs, audits = np.zeros((2, episodes, n, d + 1, d + 1))
    spent, reported, each = np.zeros(episodes), np.zeros((episodes, n)), np.arange(episodes)
    pay = np.pad(rewards, [(0, 0), (0, 1), (0, 1)])
    for _ in range(rounds):
        truth, *seen = np.unravel_index(
            rng.choice(table.size, episodes, p=table.ravel()), table.shape
        )
        audited = rng.random(episodes) < audit_rate
        said = [
            (rng.random((episodes, 1)) >= strategies[i][seen[i]].cumsum(1)).sum(1) for i in range(n)
        ]
        spent += 3.0 * audited
        for i, j in enumerate(references):
            label = truth if len(table) > 1 else seen[i]
            pairs[each, i, said[i], said[j]] += 1
            audits[each, i, said[i], label] += audited
            reported[:, i] += said[i] < d
            spent += pay[i, said[i], np.where(audited, label, said[j])]
    return features(pairs[..., :d, :d], audits[..., :d, :d], reported, spent - 0.3 * n * rounds)


def features(*parts):
    return np.concatenate([np.reshape(part, (len(part), -1)) for part in parts], axis=1)


def sample(instance, strategies, references, rewards, audit_rate, rounds, episodes, batch=None):
    env = DRAMVectorEnv(
        batch or episodes,
        instance=instance,
        references=references,
        agents="truthful" if strategies is None else Scripted(strategies),
        horizon=rounds,
        schedule=rounds,
        fact_check_scale=9,
    )
    actions = np.tile(exact_action(env.rules, rewards, audit_rate), (env.num_envs, 1))
    rows = []
    for start in range(0, episodes, env.num_envs):
        env.reset(seed=start)
        observation, _, _, _, info = env.step(actions)
        seen = env.rules.decode(observation)
        reported = np.rint(seen.participation * rounds)
        rows.append(features(seen.pair_counts, seen.audit_counts, reported, info["regret"]))
    return np.concatenate(rows), info["expected_regret"][0]


def largest_z(ours, plain):
    """Over every mean and every covariance, in standard errors."""
    centre = np.concatenate([ours, plain]).mean(0)
    moments = []
    for rows in (ours, plain):
        rows = np.column_stack([np.ones(len(rows)), rows - centre])
        mean, square = rows.T @ rows / len(rows), (rows**2).T @ rows**2 / len(rows)
        moments.append((mean, (square - mean**2) / len(rows)))
    (first, error1), (second, error2) = moments
    return (np.abs(first - second) / np.sqrt(error1 + error2 + 1e-9)).max()


CASES = {
    "table": ("skills", [1, 2, 0], 3, 40),
    "joint with truth": ("truth", [2, 0, 1], 2, 30),
    "joint of types": ("types", [1, 0, 0], 2, 30),
    "walk round a cycle": ("skills", [1, 2, 3, 4, 5, 6, 0], 2, 40),
    "walk with trees": ("skills", [1, 2, 0, 0, 3, 6, 5], 2, 40),
    "walk of few rounds": ("skills", [1, 2, 0, 0, 3, 6, 5], 2, 5),
}


@pytest.mark.parametrize("kind", ["truthful", "pure", "mixed"])
@pytest.mark.parametrize("case", CASES)
def test_counts_and_regret_are_distributed_as_round_by_round(case, kind):
    form, references, d, rounds = CASES[case]
    rng, n = np.random.default_rng(1), len(references)
    instance, table = random_world(rng, n, d, form)
    strategies = script(kind, rng, n, d)
    game = references, rng.uniform(-2, 2, (n, d, d)), 0.3, rounds, 6000
    ours, expected = sample(instance, None if kind == "truthful" else strategies, *game)
    plain = simulate(rng, table, strategies, *game)
    assert largest_z(ours, plain) < 5
    assert stats.ks_2samp(ours[:, -1].round(6), plain[:, -1].round(6)).pvalue > 1e-4
    assert abs(plain[:, -1].mean() - expected) < 4.5 * stats.sem(plain[:, -1])


@pytest.mark.parametrize("references", [[1, 0], [1, 2, 0]])
def test_few_agents_may_walk_too_as_they_do_with_many_labels(references, monkeypatch):
    monkeypatch.setattr("dram_gym.game.sampling._LARGEST_TABLE", 0)
    monkeypatch.delattr("dram_gym.game.sampling.from_table")
    rng, n = np.random.default_rng(4), len(references)
    instance, table = random_world(rng, n, 3, "skills")
    game = references, rng.uniform(-2, 2, (n, 3, 3)), 0.3, 40, 6000
    plain = simulate(rng, table, script("truthful", rng, n, 3), *game)
    assert largest_z(sample(instance, None, *game)[0], plain) < 5


def test_a_batch_of_one_agrees_too():
    rng = np.random.default_rng(2)
    instance, table = random_world(rng, 3, 3, "skills")
    game = script("mixed", rng, 3, 3), [1, 2, 0], rng.uniform(-2, 2, (3, 3, 3)), 0.5, 60, 1500
    assert largest_z(sample(instance, *game, 1)[0], simulate(rng, table, *game)) < 5


def test_the_comparison_notices_tables_that_are_drawn_apart():
    rng = np.random.default_rng(3)
    _, table = random_world(rng, 3, 2, "skills")
    game = script("truthful", rng, 3, 2), [1, 2, 0], np.zeros((3, 2, 2)), 0.3, 30, 6000
    ours, plain = simulate(rng, table, *game), simulate(rng, table, *game)
    assert largest_z(ours, plain) < 5
    ours[:, :4] = rng.permutation(ours[:, :4])
    assert largest_z(ours, plain) > 20


@pytest.mark.parametrize("size", [(3, 3), (12, 3), (3, 30)])
@pytest.mark.parametrize("references", ["cyclic", "random"])
def test_each_agents_reports_add_up_the_same_in_every_table(size, references):
    n, d = size
    env = DRAMVectorEnv(
        3, instance="random", num_agents=n, num_labels=d, references=references, schedule=10**5
    )
    env.reset(seed=0)
    seen = env.rules.decode(
        env.step(np.tile(env.rules.encode(env.rules.fact_checking()), (3, 1)))[0]
    )
    own = seen.pair_counts.sum(-1)
    assert (own.sum(-1) == 10**5).all()
    assert np.array_equal(own, seen.audit_counts.sum(-1))
    assert np.array_equal(own[np.arange(3)[:, None], seen.references], seen.pair_counts.sum(-2))
    assert np.abs(seen.pair_counts / 10**5 - env.reveal().peer_joint).max() < 0.007
