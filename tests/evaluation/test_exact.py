"""Episode k of an evaluation is the plain loop from `reset(seed=first_seed + k)`.

Every policy here reads the sampled counts, so other random reports would give another score.
"""

import os
import random

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st
from stable_baselines3 import PPO

from baselines import Certified, NaiveLP
from dram_gym import Mechanism, Principal, evaluate
from dram_gym.envs.scenarios import SCENARIOS
from dram_gym.evaluation.seeds import first_seed
from dram_gym.wrappers import ModelPolicy, Preprocess
from tests.support import quietly, short

pytestmark = quietly
FIGURES = {"penalized_regret": "penalized_regret", "regret": "total_regret", "audits": "audits"}


def wobbling(env):
    """Actions near a truthful one, for one observation or a batch."""
    rules, size = env.unwrapped.rules, env.action_space.shape[-1]
    base = rules.encode(Mechanism(3 * np.eye(rules.num_labels), 0.3))
    if size != len(base):
        base = np.tile([*np.eye(rules.num_labels).ravel(), 0], rules.num_agents)

    def act(observation):
        phase = np.cumsum(observation, axis=-1, dtype=float)[..., -1:]
        return (base * (0.9 + 0.1 * np.sin(50 * phase))).astype(np.float32)

    return act


class Batched:
    batched = True

    def __init__(self, env):
        self.predict = wobbling(env)


class Pooling:
    """It says that it keeps episodes apart, as do the next two. None does."""

    batched = True

    def __init__(self, env):
        self.act = wobbling(env)

    def predict(self, observation):
        return self.act(observation + np.atleast_2d(observation).std(0))


class Drawing(Pooling):
    def __init__(self, env):
        self.act, self.rng = wobbling(env), np.random.default_rng(0)

    def predict(self, observation):
        return self.act(observation + self.rng.random(observation.shape))


class Keeping(Pooling):
    steps = 0

    def predict(self, observation):
        self.steps += 1
        return self.act(observation + self.steps)


class Remembering:
    def __init__(self, env):
        self.act = wobbling(env)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        state = observation + (0 if state is None else state / 2)
        return self.act(state), state


class Counting(Principal):
    def design(self, history):
        scale = 2 + np.sin(history.pair_counts[0, 0, 0])
        return Mechanism(scale * np.eye(self.rules.num_labels), 0.3)


def network(env):
    model = PPO("MlpPolicy", env, n_steps=2, batch_size=2, seed=0, policy_kwargs={"net_arch": [8]})
    model.policy.action_net.bias.data[:] = torch.tensor(wobbling(env)(np.zeros(1)))
    return model


UNSAFE = [Pooling, Drawing, Keeping]
POLICIES = [wobbling, Batched, Remembering, network, *UNSAFE]
PRINCIPALS = [Counting, NaiveLP, Certified]
WRAPPERS = [
    lambda env: env,
    Preprocess,
    lambda env: gym.wrappers.TransformAction(Preprocess(env), lambda action: 0.9 * action, None),
    lambda env: gym.wrappers.RescaleAction(env, np.float32(-0.5), np.float32(0.5)),
    gym.wrappers.RecordEpisodeStatistics,
    lambda env: gym.wrappers.TransformAction(env, lambda action: 0.9 * action, None),
]


def played(policy, env, episodes):
    """Each episode's last info, in a loop such as a user writes."""
    infos = []
    for episode in episodes:
        observation, _ = env.reset(seed=first_seed("evaluation", 0) + episode)
        state, done = None, False
        while not done:
            if isinstance(policy, Principal | Remembering | PPO):
                action, state = policy.predict(observation, state, deterministic=True)
            else:
                action = getattr(policy, "predict", policy)(observation)
            observation, _, done, _, info = env.step(action)
        infos.append(info)
    return infos


def check(kind, env_id, wrap, episodes, jobs=1):
    def make():
        return wrap(gym.make(env_id, **short(env_id)))

    env = make()
    chosen = [*range(episodes)] if kind in UNSAFE else sorted({0, episodes // 2, episodes - 1})
    try:
        results = evaluate(kind if kind in PRINCIPALS else kind(make()), env, episodes, jobs=jobs)
    except ValueError as error:
        if kind not in UNSAFE or "otherwise in a batch than alone" not in str(error):
            raise
        results = evaluate(ModelPolicy(kind(make()), loop=True), env, episodes, jobs=jobs)
    infos = played(kind(env), env, chosen)
    for name, key in FIGURES.items():
        expected = [info[key] for info in infos]
        exact = pytest.approx(expected, rel=1e-4, abs=1e-3) if kind is network else expected
        assert getattr(results, name)[chosen].tolist() == exact, name


@pytest.mark.parametrize("env_id", SCENARIOS)
@settings(max_examples=6)
@given(st.data(), st.integers(1, 9))
def test_every_id_is_scored_as_in_the_plain_loop(env_id, data, episodes):
    kind = data.draw(st.sampled_from(POLICIES + PRINCIPALS))
    check(Batched, env_id, WRAPPERS[0], episodes)
    check(kind, env_id, data.draw(st.sampled_from(WRAPPERS[: 1 if kind in PRINCIPALS else 6])), 3)


@pytest.mark.parametrize("kind", POLICIES)
@settings(max_examples=8)
@given(st.sampled_from(WRAPPERS), st.integers(1, 9), st.just(1))
@example(Preprocess, 260, 2)
def test_every_kind_of_policy_is_scored_as_in_the_plain_loop(kind, wrap, episodes, jobs):
    check(kind, "DRAM-HiddenCost-v0", wrap, episodes, jobs)


@pytest.mark.parametrize("kind", PRINCIPALS)
def test_principals_are_scored_as_in_the_plain_loop_on_any_number_of_jobs(kind):
    check(kind, "DRAM-Random-v0", WRAPPERS[0], 260, jobs=2)


def test_two_jobs_do_leave_the_process(tmp_path):
    class Signing(Batched):
        def reset(self):
            (tmp_path / str(os.getpid())).touch()

    evaluate(Signing, episodes=260, jobs=2, horizon=10)
    assert {each.name for each in tmp_path.iterdir()} - {str(os.getpid())}


def dithering(draw, takes_batches):
    class Dithering(Principal):
        batched = takes_batches

        def __init__(self, env):
            super().__init__(env)
            self.rng = np.random.default_rng(0)

        def design(self, history):
            scales = [2 + draw(self) for _ in np.ravel(history.round)]
            scales = np.reshape(scales, (*np.shape(history.round), 1, 1, 1))
            return Mechanism(scales * np.ones((3, 1, 1)) * np.eye(3))

    return Dithering


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("draw", [lambda self: self.rng.random(), lambda _: random.random()])
def test_a_principal_that_draws_its_own_numbers_draws_them_as_in_the_loop(draw, batched, jobs):
    kind, env = dithering(draw, batched), gym.make("DRAM-v0", horizon=10)
    random.seed(0)
    expected = [info["penalized_regret"] for info in played(kind(env), env, range(260))]
    assert len(set(expected)) == 260
    for principal in (kind, kind(env)):
        if batched:
            with pytest.raises(ValueError, match=r"loop=True.*in step 0 of episode \d+"):
                evaluate(principal, "DRAM-v0", 260, jobs=jobs, horizon=10)
            principal = ModelPolicy(kind if principal is kind else kind(env), loop=True)
        random.seed(0)
        results = evaluate(principal, "DRAM-v0", 260, jobs=jobs, horizon=10)
        assert results.penalized_regret.tolist() == expected
