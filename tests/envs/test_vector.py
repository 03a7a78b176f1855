import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as standard

from baselines import Oracle
from dram_gym import wrappers
from dram_gym.envs.scenarios import SCENARIOS
from tests.support import agreement, quietly, short

GAMES = [(env_id, {}) for env_id in SCENARIOS] + [
    ("DRAM-Random-v0", {"references": "redrawn"}),
    ("DRAM-Random-v0", {"agents": {"model": "quantal", "precision": 20}}),
    ("DRAM-v0", {"drift": {"amount": 0.05, "kind": "fluctuating"}}),
    ("DRAM-HiddenCost-v0", {"hidden_costs": {"least": 0.25, "grudge": 0.1}}),
]


@quietly
@pytest.mark.parametrize(("env_id", "keywords"), GAMES)
def test_member_k_of_a_batch_is_the_single_environment(env_id, keywords):
    native, singles = (
        gym.make_vec(env_id, 4, mode, **keywords | short(env_id))
        for mode in ("vector_entry_point", "sync")
    )
    assert np.array_equal(native.reset(seed=5)[0], singles.reset(seed=5)[0])
    rng = np.random.default_rng(0)
    for _ in range(2 * len(native.unwrapped.rules.schedule) + 1):  # Into a second episode.
        actions = rng.uniform(-1, 1, native.action_space.shape).astype(np.float32)
        actions[:2] = agreement(native, 5, 0.9) + 0.02 * actions[:2]
        (*ours, info), (*theirs, expected) = native.step(actions), singles.step(actions)
        assert all(map(np.array_equal, ours, theirs))
        assert info.keys() == expected.keys()
        for key in info:
            assert np.array_equal(info[key], expected[key]), key


@pytest.mark.parametrize("mode", AutoresetMode)
def test_episodes_restart_as_in_gymnasiums_own_vector_env(mode):
    native = gym.make_vec("DRAM-v0", 2, horizon=40, autoreset_mode=mode)
    synced = gym.make_vec("DRAM-v0", 2, "sync", {"autoreset_mode": mode}, horizon=40)
    traces = []
    for env in (native, synced):
        env.reset(seed=0)
        trace = []
        for _ in range(8):
            observation, reward, done, cut, info = env.step(np.tile(agreement(native), (2, 1)))
            final = info["final_obs"][1][-4:].tolist() if "final_obs" in info else None
            trace.append(
                [
                    observation[:, -4:].tolist(),
                    *np.array([reward, done, cut]).tolist(),
                    set(info),
                    final,
                ]
            )
            if mode is AutoresetMode.DISABLED and done.any():
                env.reset(options={"reset_mask": done})
        traces.append(trace)
    assert traces[0] == traces[1]


def test_a_partial_reset_and_a_huge_batch_are_refused():
    with pytest.raises(ValueError, match="lockstep"):
        gym.make_vec("DRAM-v0", 2).reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(ValueError, match="past the limit"):
        gym.make_vec("DRAM-v0", 10**9)


def test_gymnasiums_vector_wrappers_work():
    native = gym.make_vec("DRAM-v0", 3, horizon=40)
    env = standard.RecordEpisodeStatistics(standard.ClipAction(native))
    env = standard.DictInfoToList(standard.NormalizeReward(standard.NormalizeObservation(env)))
    env.reset(seed=0)
    for _ in range(7):
        *_, infos = env.step(np.tile(agreement(native, 1, 1), (3, 1)))
    assert infos[2]["episode"]["r"] == pytest.approx(-4.2 / 0.9)
    assert infos[2]["episode"]["l"] == 3


def test_subprocess_workers_serve_a_privileged_principal():
    env = gym.make_vec("dram_gym:DRAM-Random-v0", 2, "async", {"context": "spawn"})
    observation, _ = env.reset(seed=0)
    info = env.step(Oracle(env).predict(observation)[0])[4]
    env.close()
    assert info["ir_gap"] == pytest.approx(np.zeros((2, 3)), abs=1e-5)
    assert info["truthful"].all()


def wrapped(module, env):
    env = module.Preprocess(env, game_reward=True)
    return module.LagrangianPenalty(module.DenseReward(env), 5, 0.1, 0.5)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_batched_wrappers_equal_single_ones(mode):
    batched = wrapped(wrappers.vector, gym.make_vec("DRAM-v0", 1, horizon=500, autoreset_mode=mode))
    single = wrapped(wrappers, gym.make("DRAM-v0", horizon=500))
    assert np.array_equal(batched.reset(seed=0)[0][0], single.reset(seed=0)[0])
    batched.unwrapped.np_random, single.unwrapped.np_random = (
        np.random.default_rng(1) for _ in "ab"
    )
    rng, done = np.random.default_rng(0), False
    while not done:
        action = rng.normal(np.tile([*np.eye(3).ravel(), 0], 3), 0.3)
        observation, reward, done, _, _ = single.step(action)
        observations, rewards, _, _, info = batched.step(action[None])
        assert observation in single.observation_space
        assert np.array_equal(info.get("final_obs", observations)[0], observation)
        assert (rewards[0], batched.multiplier) == (reward, single.multiplier)
    assert (batched.step(np.ones((1, 30)))[1][0] == 0) == (mode is AutoresetMode.NEXT_STEP)


def test_the_dense_reward_keeps_the_true_order_and_slopes_where_that_is_flat():
    game = gym.make("DRAM-v0")
    dense = wrappers.DenseReward(game)

    def rewards(env, actions):
        return [(env.reset(seed=0), env.step(action))[1][1] for action in actions]

    truthful = [agreement(game, scale, rate) for scale in (1.7, 3, 9) for rate in (0, 0.3, 1)]
    assert np.array_equal(*(np.argsort(rewards(env, truthful)) for env in (game, dense)))
    deserted = [agreement(game, scale) for scale in (-2, -1, 0)]
    assert np.ptp(rewards(game, deserted)) == 0
    assert np.diff(rewards(dense, [*deserted, truthful[0]])).min() > 0


def test_the_multiplier_rises_with_violations_and_never_goes_below_zero():
    env = wrappers.LagrangianPenalty(gym.make("DRAM-v0"), multiplier=2, limit=0.5, learning_rate=1)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(agreement(env, 0))
    assert reward == pytest.approx(-info["penalized_regret"] / 900_000 - 2)
    assert env.multiplier == 2.5
    for _ in range(9):
        env.step(agreement(env))
    assert env.multiplier == 0
