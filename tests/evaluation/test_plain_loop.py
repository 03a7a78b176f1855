"""A policy's score is what the plain loop of `reset` and `step` gives."""

import copy
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from hypothesis import example, given
from hypothesis import strategies as st

from baselines import FactChecking
from dram_gym import Mechanism, evaluate
from dram_gym.pettingzoo import AgentsEnv
from dram_gym.wrappers import DenseReward
from tests.support import plain_loop

ID, GAME = "DRAM-Random-v0", {"horizon": 100, "max_episode_steps": 8}
WRAPPERS = [
    partial(wrappers.FrameStackObservation, stack_size=2),
    wrappers.TimeAwareObservation,
    partial(wrappers.TimeAwareObservation, flatten=False),
    wrappers.NormalizeObservation,
    wrappers.FlattenObservation,
    partial(wrappers.DelayObservation, delay=1),
    partial(wrappers.RescaleAction, min_action=np.float32(-2), max_action=np.float32(2)),
    wrappers.ClipAction,
    partial(wrappers.StickyAction, repeat_action_probability=0.3),
    wrappers.NormalizeReward,
    wrappers.RecordEpisodeStatistics,
    wrappers.Autoreset,
]


def action(observation, count=0):
    """Pay for agreement, at a scale that depends on all of the observation and on a count."""
    parts = observation.values() if isinstance(observation, dict) else [observation]
    scale = 0.3 + 0.05 * np.sin(sum(map(np.sum, parts))) + 0.01 * (count % 13)
    return np.append(np.tile(scale * np.eye(3).ravel(), 3), 0).astype(np.float32)


def closure():
    counts = iter(range(10**9))
    return lambda observation: action(observation, next(counts))


class Counter:
    count = 0

    def act(self, observation):
        self.count += 1
        return action(observation, self.count)


class Callable(Counter):
    __call__ = Counter.act


class Plain(Counter):
    predict = Counter.act


class Resetting(Plain):
    def reset(self):
        self.count = 0


class LikeSB3(Counter):
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.act(observation), None


def make(*chain):
    env = gym.make(ID, **GAME)
    for wrapper in chain:
        env = wrapper(env)
    return env


@given(
    st.sampled_from([lambda: action, closure, Callable, Plain, Resetting, LikeSB3]),
    st.lists(st.sampled_from(WRAPPERS), max_size=2, unique=True).filter(
        lambda chain: WRAPPERS[2] not in chain[:-1]  # Few wrappers can take its dict.
    ),
    st.integers(1, 12),
)
@example(closure, [], 260)
@example(Callable, [wrappers.NormalizeObservation], 260)
@example(Plain, [WRAPPERS[1], WRAPPERS[6]], 2)
def test_a_policy_with_memory_agrees_with_the_plain_loop(policy, chain, episodes):
    own = policy()
    act, reset = getattr(own, "act", own), getattr(own, "reset", lambda: None)
    results = evaluate(policy(), make(*chain), episodes)
    assert results.penalized_regret.tolist() == plain_loop(act, make(*chain), episodes, reset)
    assert results.told is None


def test_a_function_that_counts_its_steps_scores_the_same_on_an_id():
    expected = plain_loop(closure(), gym.make("DRAM-v0"), 12)
    assert evaluate(closure(), "DRAM-v0", 12).penalized_regret.tolist() == expected


def test_a_class_is_built_for_a_single_environment():
    class Mine(Plain):
        def __init__(self, env):
            assert env.action_space.shape == (28,)

    assert evaluate(Mine, make(), 3).penalized_regret.tolist() == plain_loop(Plain().act, make(), 3)


def test_a_predict_for_batches_only_is_given_batches_if_it_says_so():
    class Batches:
        batched = True

        def predict(self, observations, state=None, episode_start=None, deterministic=True):
            return np.tile(make().unwrapped.rules.encode(fact), (len(observations[:, 0]), 1)), None

    fact = make().unwrapped.rules.fact_checking()
    ours, theirs = (evaluate(each, make(), 5) for each in (Batches(), FactChecking))
    assert np.array_equal(ours.regret, theirs.regret)
    Batches.batched = False
    with pytest.raises(IndexError):
        evaluate(Batches(), make(), 5)


def test_agents_as_learners_reset_the_principal_too():
    env, offers = AgentsEnv(Resetting(), ID), []
    for _ in range(2):
        offers.append(env.reset(seed=0)[0]["agent_0"])
    assert np.array_equal(*offers)


class Flattering(gym.Wrapper):
    def step(self, action):
        observation, _, terminated, truncated, info = self.env.step(action)
        info["ic_gap"][:] = 1
        return observation, 1.0, terminated, truncated, dict.fromkeys(info, 0)


def test_a_wrapper_that_alters_rewards_or_info_alters_no_figure():
    plain, flattered = (evaluate(action, env, 3) for env in (make(), make(DenseReward, Flattering)))
    for name in ("penalized_curve", "regret_curve", "min_ic_gap", "violated", "audits"):
        assert np.array_equal(getattr(plain, name), getattr(flattered, name))
    assert flattered.told == "perhaps rewards and info, by Flattering"


class Peeking(gym.ObservationWrapper):
    def observation(self, observation):
        return observation + self.unwrapped.reveal_costs().mean()


class Leaking(gym.Wrapper):
    def step(self, action):
        observation, *rest, info = self.env.step(action)
        return observation + info["ir_gap"][0], *rest, info


def test_what_reaches_a_policy_through_a_wrapper_or_a_closure_is_reported():
    assert evaluate(action, make(Peeking), 1).told == "the true costs"
    assert evaluate(action, make(Leaking), 1).told == "perhaps rewards and info, by Leaking"
    env = make()

    def knowing(_):
        return Mechanism(9 * env.unwrapped.reveal().peer_joint[0])

    results = evaluate(knowing, env, 3)
    assert results.told == "the true law"
    twin = env = make()
    expected = plain_loop(lambda seen: twin.unwrapped.rules.encode(knowing(seen)), twin, 3)
    assert results.penalized_regret.tolist() == expected

    def rehearsing(observation):
        copy.deepcopy(env).step(action(observation))
        return action(observation)

    assert evaluate(rehearsing, env, 1).told == "outcomes on a copy of the game"


def test_an_episode_in_progress_goes_on_as_if_nothing_had_been_scored():
    ours, theirs = (make(wrappers.NormalizeObservation, WRAPPERS[0]) for _ in range(2))
    for env in (ours, theirs):
        env.step(action(env.reset(seed=1)[0]))
    evaluate(action, ours, 2)
    with pytest.raises(ZeroDivisionError):
        evaluate(lambda _: 1 / 0, ours, 2)
    assert np.array_equal(ours.step(action(0))[0], theirs.step(action(0))[0])


class Bare:
    def predict(self, _):
        return Mechanism(np.eye(3), 1)


class WithOption:
    def __init__(self, idle=False):
        self.pay = 0 if idle else 1

    def predict(self, _):
        return Mechanism(self.pay * np.eye(3), 1)


class WithEnv(WithOption):
    def __init__(self, env=None):
        super().__init__(idle=env is None)


class Noisy(WithOption):
    def __init__(self, env_noise=False):
        super().__init__(idle=env_noise)


class Wide(WithOption):
    def __init__(self, num_envs=1):
        super().__init__(idle=num_envs != 1)


class Doubtful(WithOption):
    def __init__(self, generous=None):
        super().__init__(idle=generous is not None)


def test_a_class_is_given_the_environment_only_where_it_may_want_it():
    def score(kind):
        return evaluate(kind, episodes=1, horizon=100).penalized_regret[0]

    # An audit costs 3, and three agents earn 0.7 each for work that costs 0.3.
    for kind in (Bare, WithOption, Noisy, Wide, WithEnv, Doubtful, partial(WithOption, idle=False)):
        assert score(kind) == pytest.approx(420)


def test_an_action_in_money_is_clipped_with_a_warning():
    with pytest.warns(UserWarning, match="divided by max_payment"):
        evaluate(lambda _: np.full(28, 3.0), episodes=1, horizon=100)


def test_a_bound_predict_has_its_objects_reset_called():
    own = Resetting()
    expected = plain_loop(own.predict, make(), 3, own.reset)
    assert evaluate(Resetting().predict, make(), 3).penalized_regret.tolist() == expected


def test_a_function_gets_back_the_state_that_it_returned():
    def counting(observation, state=None):
        return action(observation, (state or 0) + 1), (state or 0) + 1

    own = Resetting()
    expected = plain_loop(own.predict, make(), 3, own.reset)
    assert evaluate(counting, make(), 3).penalized_regret.tolist() == expected
    for default in (None, (0,)):
        with pytest.raises(ValueError, match="no argument `state`"):
            evaluate(lambda observation, memory=default: (action(observation), (1,)), make(), 1)


def test_a_policys_own_error_in_the_first_step_is_the_one_raised():
    class Broken:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            if observation.ndim == 1:
                raise KeyError("my own mistake")
            return np.zeros(5), None

    with pytest.raises(KeyError, match="my own mistake"):
        evaluate(Broken(), make(), 1)
