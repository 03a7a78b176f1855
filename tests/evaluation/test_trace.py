"""A trace is the episode of `evaluate`, and says truly why its agents did what they did."""

import re

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from matplotlib.figure import Figure

from baselines import FactChecking, NaiveLP
from dram_gym import Mechanism, Principal, evaluate, plots, trace
from dram_gym.evaluation.story import story
from dram_gym.evaluation.tracing import traced
from dram_gym.game.conduct import best_deviation
from dram_gym.wrappers import ModelPolicy, Preprocess
from tests.support import generators, one_step, pure_strategies, quietly

pytestmark = quietly
SWAPPED = np.array([3 * np.eye(3)] * 3) - 0.9
SWAPPED[1] = SWAPPED[1, [1, 0, 2]]


def counting():
    """Its pay depends on the counts, and on every step that it has ever played."""
    steps = []

    def policy(observation):
        steps.append(observation.sum())
        return Mechanism((0.75 + 0.3 * np.sin(sum(steps))) * np.eye(3), 0.2)

    return policy


def steady(observation):
    return np.tile([*np.eye(3).ravel(), 0.3 * np.sin(9 * observation.sum()) - 0.2], 3)


@pytest.mark.parametrize(
    ("policy", "env"),
    [
        (lambda: NaiveLP, "DRAM-Random-v0"),
        (lambda: NaiveLP, "DRAM-Adversary-v0"),
        (lambda: NaiveLP, "DRAM-Learners-v0"),
        (counting, "DRAM-HiddenCost-v0"),
        (counting, gym.make_vec("DRAM-Random-v0", 1, "sync", wrappers=[gym.Wrapper])),
        (lambda: steady, Preprocess(gym.make("DRAM-Random-v0"))),
    ],
)
@pytest.mark.parametrize("episode", [3, "worst"])
def test_a_traces_sums_are_the_episodes_figures(policy, env, episode):
    results = evaluate(policy(), env, 5, seed=2, horizon=3000)
    table = trace(policy(), env, episode, seed=2, episodes=5, horizon=3000)
    k = results.penalized_regret.argmax() if episode == "worst" else episode
    assert table.attrs["episode"] == k
    assert table[["step", "agent"]].values.tolist() == [[s, i] for s in range(26) for i in range(3)]

    def mean(values):
        return np.average(values, weights=table.rounds)

    violating = np.minimum(table.ic_gap, table.ir_gap) < 0
    sums = {
        "penalized_regret": table.penalized_regret.sum(),
        "regret": table.regret.sum(),
        "violating_share": mean(violating),
        "ic_regret": mean(np.maximum(-table.ic_gap, 0)),
        "ir_shortfall": mean(np.maximum(-table.ir_gap, 0)),
        "min_ir_gap": table.ir_gap.min(),
    }
    assert sums == pytest.approx({name: getattr(results, name)[k] for name in sums})
    assert table.step_cost[::3].cumsum().tolist() == pytest.approx(results.penalized_curve[k])
    assert table.rounds[violating].sum() == results.violation_curve[k, -1]


@given(generators)
def test_the_named_deviation_is_the_best_of_all_pure_strategies(rng):
    values, cost = rng.normal(0, 1, (3, 3)) + rng.uniform(0, 3) * np.eye(3) - 0.5, rng.random()
    utilities = {
        (own, looks): (0 if own is None else values[range(3), own].sum()) - cost * looks
        for own, looks in pure_strategies(3)
        if (own, looks) != ((0, 1, 2), True)
    }
    words = best_deviation(values, cost)
    changes = {int(x): int(z) for z, x in re.findall(r"(\d) when she sees (\d)", words)}
    named = tuple(changes.get(x, x) for x in range(3)), True
    if not changes:
        named = None if words == "stay away" else (int(words.split()[1]),) * 3, False
    assert utilities[named] == max(utilities.values())


def test_the_agent_whose_rows_are_swapped_is_named_with_her_lie():
    lie = "report 1 when she sees 0, and 0 when she sees 1"
    table = trace(lambda _: Mechanism(SWAPPED), horizon=32)
    assert (table.left[1], table.temptation[1]) == ("by herself", lie)
    assert table.left[0] == "after agent 1"
    assert (
        f"tempted to {lie}"
        in one_step(SWAPPED, render_mode="ansi")[0].render().split("agent 1 ")[1]
    )


def test_followers_are_named_in_the_order_in_which_they_left():
    unpaid = Mechanism([np.zeros((3, 3)), 3 * np.eye(3), 3 * np.eye(3)])
    told = story(traced(lambda _: unpaid, "DRAM-v0", 0, 0, 1, {"horizon": 32}))[1]
    # Agent 2 is compared with agent 0, and agent 1 with agent 2.
    assert told.index("Agent 0") < told.index("Agent 2") < told.index("Agent 1")


def test_colluders_leave_together():
    table = trace(lambda _: Mechanism(3 * np.eye(3)), agents="colluding", horizon=32)
    assert {*table.left, *table.conduct} == {"together with others", "shirks"}
    assert table.expected_pay.tolist() == pytest.approx([3] * 3)


def test_an_episode_is_plotted_by_its_number_or_by_its_seed():
    first = evaluate(NaiveLP, "DRAM-Random-v0", 1, seed=4, horizon=3000).settings["first_seed"]
    table = trace(NaiveLP, "DRAM-Random-v0", 2, seed=4, horizon=3000)
    for which in ({"seed": 4, "episode": 2}, {"seed": first + 2}, {"seed": first, "episode": 2}):
        ax = Figure().subplots()
        plots.plot_episode(NaiveLP, "DRAM-Random-v0", ax=ax, horizon=3000, **which)
        assert ax.patches[0].get_data().values.tolist() == (table.ir_gap[::3] + 0.3).tolist()
        assert "Episode 2 " in ax.get_title()


@pytest.mark.parametrize("takes_batches", [False, True])
def test_a_refusal_names_its_episode_and_step_and_is_traced_up_to_there(takes_batches):
    class Rash(Principal):
        batched = takes_batches

        def design(self, history):
            lucky = history.audit_counts[..., 0, 0, 0] >= 13
            return Mechanism(
                np.where(lucky, 99, 2)[..., None, None, None] * np.ones((3, 1, 1)) * np.eye(3), 1
            )

    env, first = gym.make("DRAM-v0"), evaluate(FactChecking, episodes=1).settings["first_seed"]

    def is_lucky(episode):
        env.reset(seed=first + episode)
        observation = env.step(env.unwrapped.rules.encode(Mechanism(2 * np.eye(3), 1)))[0]
        return env.unwrapped.rules.decode(observation).audit_counts[0, 0, 0] >= 13

    episode = next(filter(is_lucky, range(200)))
    assert episode > 0
    with pytest.raises(ValueError, match=rf"max_payment \(in step 1 of episode {episode}\)"):
        evaluate(ModelPolicy(Rash, loop=True), episodes=200, horizon=38)
    with pytest.warns(UserWarning, match="stops early"):
        assert trace(Rash, episode=episode, horizon=38).step.tolist() == [0] * 3


@pytest.mark.parametrize("episode", ["best", -1, 1.5])
def test_a_bad_episode_is_refused(episode):
    with pytest.raises((ValueError, TypeError), match="episode must be"):
        trace(FactChecking, episode=episode)


@pytest.mark.parametrize(
    ("bad", "listed"),
    [
        ([1, 3, 4, 5], "1, 3 to 5"),
        (range(0, 20, 2), "0, 2, 4, 6, ..., 12, 14, 16, 18"),
    ],
)
def test_the_story_lists_the_steps_with_a_violation_and_counts_those_who_followed(bad, listed):
    fair = np.array([3 * np.eye(3)] * 3) - 0.9
    stingy = fair.copy()
    stingy[1] -= 1  # Agent 1 stays away, and the other two follow her.

    class Lapsing(Principal):
        def design(self, history):
            return Mechanism(stingy if history.round // 100 in bad else fair)

    opening = story(traced(Lapsing, "DRAM-v0", 0, 0, 1, {"horizon": 2000, "schedule": 100}))[0]
    assert f"violations in {len(bad)} of its 20 steps (steps {listed})." in opening
    shares = [float(each) for each in re.findall(r"([\d.]+)%", opening)]
    assert shares == pytest.approx([100 * len(bad) / 60, 100 * len(bad) / 20], abs=0.06)
