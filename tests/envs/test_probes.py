"""The wrappers that keep books, and the models that are trained through them."""

import copy
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import VecNormalize

from baselines import Explorer, Prober, load_saved
from baselines.learned import recipes
from baselines.learned.run import Run
from dram_gym import DRAMVectorEnv, evaluate, wrappers
from dram_gym.evaluation.seeds import first_seed
from dram_gym.guided.probing import features
from dram_gym.sb3 import SB3VecEnv, SharedPolicy
from dram_gym.wrappers import vector
from tests.support import generators

pytestmark = pytest.mark.filterwarnings("ignore:.*are pickles")
ID, GAME, EPISODES = "DRAM-HiddenCost-v0", {"horizon": 3000}, 4


def probing(module, env):
    return module.ProbeObservation(module.ProbeAction(env))


def remembering(module, env):
    return module.LastAction(module.SummaryObservation(module.PayAction(env)))


def batch(wrap, **keywords):
    return wrap(vector, gym.make_vec(ID, num_envs=EPISODES, **GAME | keywords))


def by_hand(model, env):
    env.seed(first_seed("evaluation", 0))
    observations, state, done = env.reset(), None, np.ones(EPISODES, bool)
    while True:
        actions, state = model.predict(observations, state, done, deterministic=True)
        observations, _, done, infos = env.step(actions)
        if done[0]:
            return [info["penalized_regret"] for info in infos]


def score(principal, env=ID):
    return evaluate(principal, env, EPISODES, **GAME).penalized_regret.tolist()


def lively(model):
    """With cuts that depend strongly on the observations."""
    last = (
        model.policy.actor[-1]
        if isinstance(model.policy, SharedPolicy)
        else model.policy.action_net
    )
    last.weight.data *= 50
    return model


@pytest.mark.parametrize("wrap", [probing, remembering])
def test_the_single_wrappers_pass_the_checker_and_a_copy_keeps_its_own_books(wrap):
    env = wrap(wrappers, gym.make(ID, **GAME))
    check_env(env)
    env.reset(seed=0)
    cut = np.float32([0.5, 0, 0])
    for _ in range(3):
        env.step(cut)
    twin = copy.deepcopy(env)
    ours = [env.step(cut) for _ in range(5)]
    np.testing.assert_equal([twin.step(cut) for _ in range(5)], ours)


@pytest.mark.parametrize("wrap", [probing, remembering])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_vector_wrappers_show_what_single_ones_do_through_resets(wrap, mode):
    game = {"num_envs": 2, "vectorization_mode": "sync", "horizon": 60}
    game["vector_kwargs"] = {"autoreset_mode": mode}
    outside = wrap(vector, gym.make_vec(ID, **game))
    inside = gym.make_vec(ID, wrappers=[lambda env: wrap(wrappers, env)], **game)
    np.testing.assert_array_equal(outside.reset(seed=0)[0], inside.reset(seed=0)[0])
    for action in np.random.default_rng(0).uniform(-1, 1, (14, 2, 3)).astype(np.float32):
        ours, theirs = outside.step(action), inside.step(action)
        np.testing.assert_equal(ours[:3], theirs[:3])
        np.testing.assert_equal([*ours[4].get("final_obs", ())], [*theirs[4].get("final_obs", ())])


def test_prober_can_be_played_through_the_wrapper():
    env, principal = (
        batch(probing),
        Prober(DRAMVectorEnv(instance="random", hidden_costs=0.25, **GAME)),
    )
    env.reset(seed=first_seed("evaluation", 0))
    for _ in range(len(env.unwrapped.rules.schedule)):
        books = wrappers.ledger.ledger_of(env.unwrapped).books
        *_, info = env.step(principal._cuts(books, env.unwrapped.public_history()))
    assert info["penalized_regret"].tolist() == score(Prober)


def test_with_no_cut_pay_is_below_the_public_bound_only_by_an_error_of_estimate():
    env = vector.ProbeAction(gym.make_vec(ID, num_envs=50))
    env.reset(seed=0)
    for _ in range(58):
        *_, info = env.step(-np.ones((50, 3)))
    assert (info["ir_gap"] + env.unwrapped.reveal_costs() >= 0.3).mean() > 0.95


def test_the_pay_action_remembers_no_offer():
    env = vector.PayAction(gym.make_vec(ID, num_envs=20, hidden_costs=0.01, schedule=10_000))
    env.reset(seed=0)
    for cut in (0, 0, 0, 0.1, 0.1, 0.1, 0.1, 0):
        *_, info = env.step(np.full((20, 3), cut))
        pay = info["ir_gap"] + env.unwrapped.reveal_costs()
        assert pay.min() > 0.25
    assert pay.min() > 0.3


@pytest.mark.parametrize("policy", ["MlpPolicy", SharedPolicy])
def test_live_and_saved_models_score_as_they_play_by_hand(policy, tmp_path):
    env = SB3VecEnv(batch(probing))
    model = lively(PPO(policy, env, n_steps=8, batch_size=32, seed=0).learn(32))
    model.save(path := tmp_path / "model.zip")
    expected = by_hand(model, env)
    assert score(model) == score(load_saved(path)) == expected
    assert score(wrappers.ProbePolicy(PPO.load(path))) == expected
    assert score(PPO.load(path), probing(wrappers, gym.make(ID))) == expected


def test_a_recurrent_model_that_sees_its_last_action_scores_as_it_plays(tmp_path, monkeypatch):
    env = SB3VecEnv(batch(remembering))
    sizes = {"n_steps": 8, "batch_size": 32, "policy_kwargs": {"lstm_hidden_size": 8}}
    model = lively(RecurrentPPO("MlpLstmPolicy", env, seed=0, **sizes).learn(32))
    model.save(path := tmp_path / "model.zip")
    assert score(model) == score(load_saved(path, action="pay")) == by_hand(model, env)
    with pytest.raises(ValueError, match="probe or pay; say which"):
        score(load_saved(path))
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    with pytest.raises(ModuleNotFoundError, match="needs sb3-contrib"):
        load_saved(path)


def test_wrappers_that_cannot_work_together_are_refused():
    env = wrappers.ProbeObservation(wrappers.PayAction(gym.make(ID)))
    env.reset()
    with pytest.raises(ValueError, match="wrap the game in both"):
        env.step(np.zeros(3))
    with pytest.raises(ValueError, match="norm_obs=False"):
        PPO(SharedPolicy, VecNormalize(SB3VecEnv(batch(probing))), n_steps=16).learn(1)
    with pytest.raises(ValueError, match=r"shape \(4, 3\), not \(4, 2\)"):
        (env := batch(probing)).reset(), env.step(np.zeros((4, 2)))


@given(generators, st.integers(2, 6))
def test_torch_and_numpy_agree_and_permuting_rows_permutes_the_cuts(rng, n):
    env = SB3VecEnv(batch(probing, num_agents=n))
    model = lively(PPO(SharedPolicy, env, n_steps=16, seed=int(rng.integers(99))))
    rows = rng.normal(size=(5, n, features.FEATURES)).astype(np.float32)
    rows[..., features.PRESENT], order = 1, rng.permutation(n)
    cuts = model.predict(rows.reshape(5, -1), deterministic=True)[0]
    moved = model.predict(rows[:, order].reshape(5, -1), deterministic=True)[0]
    exported = recipes.export(Run(ID, "ppo", "probe", 0), model)
    np.testing.assert_allclose(moved, cuts[:, order], atol=1e-5)
    np.testing.assert_allclose(exported.predict(rows)[0][..., 0], cuts, atol=1e-5)
    padded = torch.as_tensor(np.pad(rows, [(0, 0), (0, 2), (0, 0)]).reshape(5, -1))
    values = (model.policy.predict_values(each) for each in (padded, padded[:, : rows[0].size]))
    torch.testing.assert_close(*values)


@given(generators, st.integers(3, 4))
def test_renaming_the_agents_renames_the_explorers_whole_episode(rng, n):
    """Agents with equal counts go by their order, so the steps are too long for a tie."""
    order, cycle = rng.permutation(n), (np.arange(n) + 1) % n
    game = {"instance": "random", "num_agents": n, "hidden_costs": 0.25, "horizon": 10**7}
    game["schedule"] = [*range(2000, 24_000, 2000), 10**7]
    env = DRAMVectorEnv(1, **game)
    other = DRAMVectorEnv(1, **game, references=np.argsort(order)[cycle[order]].tolist())
    explorers, states = (Explorer(env), Explorer(other)), [None, None]
    observation, _ = env.reset(seed=int(rng.integers(999)))
    for _ in range(len(env.rules.schedule)):
        tables, shares, present, clock = np.split(observation[0], np.cumsum([36 * n, 4 * n, 2 * n]))
        parts = [each.reshape(2, n, -1)[:, order].ravel() for each in (tables, shares, present)]
        action, states[0] = explorers[0].predict(observation, states[0])
        moved, states[1] = explorers[1].predict(np.concatenate([*parts, clock])[None], states[1])
        np.testing.assert_allclose(
            moved[0, :-1].reshape(n, 9), action[0, :-1].reshape(n, 9)[order], atol=1e-5
        )
        observation = env.step(action)[0]


def test_the_shared_policy_takes_an_activation_but_keeps_that_of_older_weights(tmp_path):
    def model(**options):
        return lively(PPO(SharedPolicy, SB3VecEnv(batch(probing)), seed=0, policy_kwargs=options))

    relu, tanh = model(), model(activation_fn=torch.nn.Tanh)
    tanh.save(tmp_path / "tanh.zip")
    assert score(load_saved(tmp_path / "tanh.zip")) == score(tanh) != score(relu)
    assert {type(each) for each in tanh.policy.actor} == {torch.nn.Linear, torch.nn.Tanh}
    spaces = tanh.observation_space, tanh.action_space
    assert SharedPolicy(*spaces, lambda _: 0.1, None, torch.nn.ELU).activation_fn is torch.nn.ELU
    older = relu.policy.state_dict()
    del older["rectified"]
    tanh.policy.load_state_dict(older)
    assert score(tanh) == score(relu)
