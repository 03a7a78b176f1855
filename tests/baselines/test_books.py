"""The books of a principal that probes, under cuts that the tests choose."""

import gymnasium as gym
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from baselines import Prober
from dram_gym import DRAMVectorEnv, evaluate
from dram_gym.evaluation.seeds import first_seed
from dram_gym_baselines.common.bookkeeping import Bookkeeping
from dram_gym_baselines.prober import search
from dram_gym_baselines.probing.books import Books
from tests.support import generators

ID = "DRAM-HiddenCost-v0"


def opened(episodes, seed=0, **keywords):
    """A batch of games, and books that have seen their start."""
    env = gym.make_vec(ID, episodes, **keywords).unwrapped
    env.reset(seed=seed)
    books = Books(env.rules, episodes)
    books.observe(env.rules.decode(env.public_observation()))
    return env, books


def step(env, books, cuts):
    """The info after an offer, whose replies are entered in the books."""
    *_, info = env.step(env.rules.encode(books.offer(cuts + np.zeros_like(books.bracket.high))))
    books.observe(env.rules.decode(env.public_observation()))
    return info


def test_a_copy_of_the_books_goes_on_alike_and_leaves_the_original_alone():
    (env, books), (other, _) = (opened(2, horizon=3000) for _ in "ab")
    for _ in range(3):
        action = env.rules.encode(books.offer(np.tile([0.5, 0, 0], (2, 1))))
        env.step(action), other.step(action)
        books.observe(env.rules.decode(env.public_observation()))
    twin, before = books.copy(), [each.copy() for each in books.arrays]
    twin.observe(other.rules.decode(other.public_observation()))
    theirs = [step(other, twin, [0.5, 0, 0]) for _ in range(5)]
    np.testing.assert_equal(books.arrays, before)
    np.testing.assert_equal([step(env, books, [0.5, 0, 0]) for _ in range(5)], theirs)


def test_prober_is_its_search_played_through_the_books():
    env, books = opened(4, first_seed("evaluation", 0), horizon=3000)
    for _ in range(len(env.rules.schedule)):
        info = step(env, books, search(books, env.rules.decode(env.public_observation())))
    expected = evaluate(Prober, ID, 4, horizon=3000).penalized_regret
    assert info["penalized_regret"].tolist() == expected.tolist()


def test_with_no_cut_pay_is_below_the_public_bound_only_by_an_error_of_estimate():
    env, books = opened(50)
    for _ in range(58):
        info = step(env, books, 0)
    assert (info["ir_gap"] + env.reveal_costs() >= 0.3).mean() > 0.95


def test_books_that_forget_the_replies_remember_no_offer():
    env, books = opened(20, hidden_costs=0.01, schedule=10_000)
    for cut in (0, 0, 0, 0.1, 0.1, 0.1, 0.1, 0):
        books.forget_replies()
        pay = step(env, books, cut)["ir_gap"] + env.reveal_costs()
        assert pay.min() > 0.25
    assert pay.min() > 0.3


def by_width(books, history):
    """Cuts that treat all agents alike."""
    return books.bracket.width.clip(0, 1)


@given(generators, st.integers(3, 4))
def test_renaming_the_agents_renames_the_offers_of_a_whole_episode(rng, n):
    """Agents with equal counts go by their order, so the steps are too long for a tie."""
    order, cycle = rng.permutation(n), (np.arange(n) + 1) % n
    game = {"instance": "random", "num_agents": n, "hidden_costs": 0.25, "horizon": 10**7}
    game["schedule"] = [*range(2000, 24_000, 2000), 10**7]
    env = DRAMVectorEnv(1, **game)
    other = DRAMVectorEnv(1, **game, references=np.argsort(order)[cycle[order]].tolist())
    keepers, states = [Bookkeeping(each, by_width) for each in (env, other)], [None, None]
    observation, _ = env.reset(seed=int(rng.integers(999)))
    for _ in range(len(env.rules.schedule)):
        tables, shares, present, clock = np.split(observation[0], np.cumsum([36 * n, 4 * n, 2 * n]))
        parts = [each.reshape(2, n, -1)[:, order].ravel() for each in (tables, shares, present)]
        action, states[0] = keepers[0].predict(observation, states[0])
        moved, states[1] = keepers[1].predict(np.concatenate([*parts, clock])[None], states[1])
        np.testing.assert_allclose(
            moved[0, :-1].reshape(n, 9), action[0, :-1].reshape(n, 9)[order], atol=1e-5
        )
        observation = env.step(action)[0]
