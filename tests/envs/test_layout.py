"""`Preprocess.layout`, against the public history and the mechanism that the game receives."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch

from dram_gym import evaluate
from dram_gym.wrappers import ModelPolicy, Preprocess, vector
from tests.support import quietly

pytestmark = quietly
OPTIONS = [
    {"audits": audits, "full_range": full, "game_reward": own}
    for audits, full, own in itertools.product([0, 0.5], [False, True], [False, True])
]
GAMES = [
    {"num_agents": 2, "num_labels": 4},
    {"num_agents": 5, "audit_matrix": True},
    {"audit_matrix": True, "fines": False},
]


@pytest.mark.parametrize("array", [np.asarray, torch.as_tensor])
@pytest.mark.parametrize("game", GAMES)
@pytest.mark.parametrize("options", OPTIONS)
def test_the_parts_hold_each_number_once_and_join_into_the_action(options, game, array):
    env = Preprocess(gym.make("DRAM-Random-v0", **game), **options)
    rules, layout, audits = env.unwrapped.rules, env.layout, int(options["audits"] > 0)
    n, d, size = rules.num_agents, rules.num_labels, env.observation_space.shape[0]
    numbered = np.arange(6 * size, dtype=np.float32).reshape(2, 3, size)
    parts = layout.split(array(numbered))
    assert {type(each) for each in parts} == {type(array(numbered))}
    shapes = [(2, 3, n, 5), (2, 3, n, d, d, 2 + audits), (2, 3, 2 + audits)]
    assert [tuple(each.shape) for each in parts] == shapes
    again = np.concatenate([np.asarray(each).reshape(2, 3, -1) for each in parts], axis=-1)
    assert np.array_equal(np.sort(again), numbered)

    action = np.arange(2 * env.action_space.shape[0], dtype=np.float32).reshape(2, -1)
    rows = action[:, : action.shape[1] - audits].reshape(2, n, -1)
    entries = rows[..., :-1].reshape(2, n, *[2] * (audits and rules.audit_matrix), d, d)
    given = [entries, rows[..., -1], *[action[:, -1]] * audits]
    assert np.array_equal(layout.join(*map(array, given)), action)
    assert np.array_equal(layout.join(*(array(each[0]) for each in given)), action[0])


def test_each_name_stands_for_what_it_says():
    env = vector.Preprocess(gym.make_vec("DRAM-Random-v0", 2, schedule=1000), audits=0.5)
    layout, moves = env.layout, np.tile([0, 1.0, 0.5], (2, 1))
    env.reset(seed=0)
    for _ in range(2):
        observation = env.step(
            layout.join(np.broadcast_to(np.eye(3), (2, 3, 3, 3)), moves, [1, 0.4])
        )[0]
    history, parts = (
        env.unwrapped.rules.decode(env.unwrapped.public_observation()),
        layout.split(observation),
    )
    names = layout.agent_features, layout.pair_features, layout.game_features
    found = {
        name: part[..., k]
        for part, own in zip(parts, names, strict=True)
        for k, name in enumerate(own)
    }

    def frequencies(counts):
        smoothed = (counts + 0.5) / (counts + 0.5).sum((-1, -2), keepdims=True)
        return 0.3 * np.minimum(9 * smoothed - 1, 3)

    size = 4 * np.log1p(2000) / np.log1p(10**6) - 2
    expected = {
        "fine_level": np.arcsinh(100 * found["level"]) / 3,
        "participation": history.last_participation,
        "sample_size": np.full((2, 3), size),
        "overall": frequencies(history.pair_counts),
        "last_step": frequencies(history.last_pair_counts),
        "audited": frequencies(history.audit_counts),
        "clock": [0.002] * 2,
        "log_clock": [size] * 2,
        "audit_rate": [0.5, 0.2],
    }
    for name, values in expected.items():
        assert found[name] == pytest.approx(np.array(values), abs=1e-5), name
    assert found["level"][0, :2].tolist() == pytest.approx([1, 2.7 * 1.7 + 1])
    assert found["last_pay"][0] == pytest.approx(found["fine_level"][0].clip(max=2), abs=0.25)


def test_gradients_pass_through():
    layout, observation = Preprocess(gym.make("DRAM-v0")).layout, torch.ones(71, requires_grad=True)
    agents, pairs, _ = layout.split(observation)
    layout.join(pairs[..., 0], agents[..., 0]).sum().backward()
    assert observation.grad.sum() == 30


def test_a_class_that_is_built_for_each_game_finds_the_layout_there():
    class Agreeing:
        def __init__(self, env):
            self.layout = env.layout

        def predict(self, observation):
            agents, pairs, _ = self.layout.split(observation)
            return self.layout.join(0 * pairs[..., 0] + np.eye(pairs.shape[1]), 0 * agents[..., 0])

    for game in GAMES[:2]:
        results = evaluate(ModelPolicy(Agreeing, action="preprocessed"), episodes=1, **game)
        assert not results.violated.any()


@pytest.mark.parametrize(
    ("audits", "call", "cause"),
    [
        (0, lambda x: x.split(np.zeros(70)), "length 71"),
        (0, lambda x: x.join(np.zeros((3, 9)), np.zeros(3)), r"not \(3, 9\)"),
        (0, lambda x: x.join(np.zeros((3, 3, 3)), np.zeros(3), 1), "takes no `audit`"),
        (1, lambda x: x.join(np.zeros((3, 3, 3)), np.zeros(3)), "needs `audit`"),
        (1, lambda x: x.join(np.zeros((3, 3, 3)), np.zeros(3), [1, 1]), "audit must have shape"),
    ],
)
def test_parts_that_do_not_fit_are_refused(audits, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(Preprocess(gym.make("DRAM-v0"), audits).layout)
