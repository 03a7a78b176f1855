"""`ShapeAction`, `CellObservation` and `EquivariantPolicy`."""

import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from baselines import load_saved
from baselines.learned import recipes
from baselines.learned.equivariant import NetworkPrincipal
from baselines.learned.run import Run
from dram_gym import evaluate
from dram_gym.evaluation.seeds import first_seed
from dram_gym.guided.shapes import ShapeLayout
from dram_gym.sb3 import EquivariantPolicy, SB3VecEnv
from dram_gym.wrappers import CellObservation, ShapeAction, ShapePolicy, vector
from dram_gym.wrappers.replay.chain import IncompatibleError

pytestmark = pytest.mark.filterwarnings("ignore:.*are pickles")

ID, EPISODES, HORIZON = "DRAM-Random-v0", 4, 20_000
GAMES = [{}, {"num_agents": 5, "num_labels": 2}, {"audit_matrix": True}]
QUICK = {"n_steps": 4, "batch_size": 16, "n_epochs": 1, "seed": 0}


def wrapped(**game):
    env = gym.make_vec(ID, num_envs=EPISODES, horizon=HORIZON, **game)
    return vector.CellObservation(vector.ShapeAction(env))


def model_of(env):
    """A model whose shapes and logits are far from where they start, and outside [-1, 1]."""
    model = PPO(EquivariantPolicy, env, **QUICK).learn(16)
    actor = model.policy.actor
    actor["mix"].data *= 20
    actor["shapes"].data *= 200
    actor["dials"].data *= 30
    actor["dials"].data[-1, :3] = 2
    return model


def by_hand(model, env):
    env.seed(first_seed("evaluation", 0))
    observations, done = env.reset(), [False]
    while not done[0]:
        observations, _, done, infos = env.step(model.predict(observations, deterministic=True)[0])
    return [info["penalized_regret"] for info in infos]


def score(principal, **game):
    return evaluate(principal, ID, EPISODES, horizon=HORIZON, **game).penalized_regret.tolist()


def test_two_lengths_tell_the_games_size():
    for size in itertools.product((2, 3, 7, 100), range(2, 17), (1, 2)):
        layout = ShapeLayout(*size)
        assert ShapeLayout.fitting(layout.observation_size, layout.action_size) == layout


@pytest.mark.parametrize("game", GAMES)
def test_single_and_vector_wrappers_play_alike_within_their_spaces(game):
    single = CellObservation(ShapeAction(gym.make(ID, horizon=HORIZON, **game)))
    batch, rules = wrapped(vectorization_mode="sync", **game), single.unwrapped.rules
    size = rules.num_agents * ((1 + rules.audit_matrix) * rules.num_labels**2 + 6)
    assert single.action_space.shape == (size,)
    (one, _), (many, _) = single.reset(seed=3), batch.reset(seed=3)
    batch.action_space.seed(0)
    for _ in range(len(rules.schedule)):
        assert one in single.observation_space
        assert one == pytest.approx(many[0], abs=1e-5)
        actions = batch.action_space.sample()
        (one, reward, *_), (many, rewards, *_) = single.step(actions[0]), batch.step(actions)
        assert reward == pytest.approx(rewards[0])


def test_the_shape_of_agreement_pays_for_agreement_and_a_larger_dial_pays_more():
    def last_step(logit):
        env = ShapeAction(gym.make("DRAM-v0"))
        env.reset(seed=0)
        rules, done = env.unwrapped.rules, False
        action = np.tile([*np.eye(rules.num_labels).ravel(), logit, 0, 0, -1, 0, 0], 3)
        while not done:
            mechanism = rules.decode_action(env.action(action))
            _, reward, done, _, info = env.step(action)
        assert not info["violated"]
        return mechanism, reward

    (mechanism, thin), (_, thick) = last_step(0), last_step(1)
    assert mechanism.audit_rate < 1e-3
    assert (mechanism.rewards.argmax(-1) == np.arange(mechanism.rewards.shape[-1])).all()
    assert thick < thin


@pytest.mark.parametrize("game", GAMES)
def test_live_and_saved_models_score_as_they_play_by_hand(game, tmp_path):
    env, path = SB3VecEnv(wrapped(**game)), tmp_path / "model.zip"
    model = model_of(env)
    model.save(path)
    model.policy.save(tmp_path / "policy")
    expected = by_hand(model, env)
    assert expected == by_hand(EquivariantPolicy.load(tmp_path / "policy"), env)
    assert expected == score(model, **game) == score(ShapePolicy(PPO.load(path)), **game)
    assert expected == score(pickle.loads(pickle.dumps(load_saved(path))), **game)
    with pytest.raises(IncompatibleError):
        score(load_saved(path), num_labels=6)


def test_a_normalised_model_of_cells_is_refused_without_its_statistics(tmp_path):
    env, path = VecNormalize(SB3VecEnv(wrapped())), tmp_path / "model.zip"
    model = PPO("MlpPolicy", env, **QUICK).learn(32)
    model.save(path)
    env.training = False
    assert score(load_saved(path, statistics=env)) == by_hand(model, env)
    with pytest.raises(IncompatibleError, match="needs its statistics"):
        score(load_saved(path))


@pytest.mark.parametrize("game", GAMES)
def test_the_exported_network_announces_what_the_model_does(game):
    env = wrapped(**game)
    model, core = model_of(SB3VecEnv(env)), env.unwrapped
    exported = recipes.export(Run(ID, "ppo", "shape", 0), model, core.rules)
    principal, shaped = NetworkPrincipal(core, exported), False
    observations, _ = env.reset(seed=1)
    for _ in range(len(core.rules.schedule)):
        actions = model.predict(observations, deterministic=True)[0]
        expected = core.rules.encode(principal.design(core.public_history()))
        assert env.env.actions(actions) == pytest.approx(expected, abs=2e-4)
        peer = core.rules.decode_action(expected).rewards[0, 0]
        shaped |= len(np.unique(peer)) > 2
        observations, *_ = env.step(actions)
    assert shaped  # The fallback has only two payments.


def test_the_same_weights_fit_any_size_and_follow_the_agents_and_labels():
    small = model_of(SB3VecEnv(wrapped()))
    env = wrapped(num_agents=5, num_labels=4)
    policy = A2C(EquivariantPolicy, SB3VecEnv(env)).learn(1).policy
    policy.load_state_dict(small.policy.state_dict())

    def moved(flat, tail):
        rows, agents, labels = flat.reshape(EPISODES, 5, -1), [3, 0, 4, 1, 2], [2, 0, 3, 1]
        cells = rows[..., :-tail].reshape(EPISODES, 5, 4, 4, -1)[:, :, labels][:, :, :, labels]
        rows = torch.cat([cells.flatten(2), rows[..., -tail:]], -1)
        return rows[:, agents].flatten(1)

    observations = torch.rand(env.observation_space.shape)
    actions, values, _ = policy(observations, deterministic=True)
    others, same_values, _ = policy(moved(observations, 13), deterministic=True)
    assert torch.allclose(others, moved(actions, 6), atol=1e-4)
    assert torch.allclose(values, same_values, atol=1e-5)


def test_misuse_is_refused_with_the_way_out():
    for env in (gym.make(ID), ShapeAction(gym.make(ID)), VecFrameStack(SB3VecEnv(wrapped()), 2)):
        with pytest.raises(ValueError, match=r"CellObservation\(ShapeAction\(env\)\)"):
            PPO(EquivariantPolicy, env)
    for options in ({"use_sde": True}, {"policy_kwargs": {"net_arch": [8]}}):
        with pytest.raises(ValueError, match="fixed network"):
            PPO(EquivariantPolicy, SB3VecEnv(wrapped()), **options)
    env = ShapeAction(gym.make(ID))
    env.reset(seed=0)
    with pytest.raises(ValueError, match="a shape action has shape"):
        env.step(np.zeros(4))
    with pytest.raises(ValueError, match="action"):
        env.step(np.full(env.action_space.shape, np.nan))
