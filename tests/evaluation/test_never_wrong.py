"""Policies and wrappers that a faster path could get wrong get the loop's value, or a refusal."""

import random
import sys
from functools import partial

import gymnasium as gym
import joblib
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import FlattenExtractor

from baselines import DRAM, Certified, FactChecking, NaiveLP, load_saved
from dram_gym import Mechanism, evaluate, tables
from dram_gym.sb3 import SB3VecEnv
from dram_gym.wrappers import DenseReward, ModelPolicy, Preprocess, vector
from tests.support import STORED, agreement, plain_loop

pytestmark = pytest.mark.filterwarnings("ignore:.*are pickles")
ID, GAME = "dram_gym:DRAM-Random-v0", {"horizon": 3000}
DIFFERS = r"otherwise in a batch than alone.*loop=True.*in step \d+ of episode \d+"


def make(**keywords):
    return gym.make(ID, **GAME | keywords)


def make_vec(members, mode=None, **keywords):
    return gym.make_vec(ID, members, mode, **GAME | keywords)


def score(policy, env=None, episodes=4, **options):
    return evaluate(policy, env or make(), episodes, **options).penalized_regret.tolist()


def looped(policy, env=None, episodes=4):
    return plain_loop(lambda seen: policy.predict(seen)[0], env or make(), episodes)


ACTION = agreement(make())


def steady(observation):
    return np.tile([*np.eye(3).ravel(), 0.01 * np.sin(observation.sum())], 3)


class Forwarding:
    def __init__(self):
        self.inner = Certified(make())

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def scaled(self, observation):
        return (1.3 * self.inner.predict(observation)[0]).clip(-1, 1)


@pytest.mark.parametrize("method", ["predict", "__call__"])
def test_an_object_that_forwards_its_attributes_is_itself_played(method):
    kind = type("Scaling", (Forwarding,), {method: Forwarding.scaled})
    assert score(kind()) == plain_loop(kind().scaled, make(), 4) != score(Certified)


class Fading:
    batched = True

    def __init__(self):
        self.table = np.zeros(200_000)  # Over a megabyte, which joblib would map read-only.

    def reset(self):
        self.table[0] = 1

    def predict(self, observations):
        self.table[0] *= 0.97
        return np.tile(self.table[0] * ACTION, (len(observations), 1))


@pytest.mark.filterwarnings("ignore:Loky-backed parallel loops")
@pytest.mark.parametrize("nested", [False, True])
def test_workers_share_no_policy_and_may_write_to_its_arrays(nested):
    play = partial(score, Fading(), episodes=260, jobs=2)
    (found,) = joblib.Parallel(2, "threading")([joblib.delayed(play)()]) if nested else [play()]
    assert found[:3] == score(ModelPolicy(Fading(), loop=True), episodes=3)
    assert found == score(Fading(), episodes=260)


def test_a_class_attribute_that_a_worker_loses_is_refused(tmp_path, monkeypatch):
    (tmp_path / "scaled_pay.py").write_text(
        "import numpy as np\n"
        "class Pays:\n"
        "    batched, scale = True, 0.3\n"
        "    def predict(self, seen): return np.full((len(seen), 28), self.scale)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    kind = __import__("scaled_pay").Pays
    kind.scale = 0.2
    joblib.externals.loky.get_reusable_executor().shutdown()  # New workers see the new path.
    with pytest.raises(ValueError, match=DIFFERS):
        score(kind(), jobs=2)
    del sys.modules["scaled_pay"]


class Pooled(FlattenExtractor):
    def forward(self, seen):
        return seen + 50 * seen.std(0, correction=0)


def test_a_model_that_pools_over_its_batch_is_refused_unless_it_plays_the_loop():
    model = PPO("MlpPolicy", make(), seed=0, policy_kwargs={"features_extractor_class": Pooled})
    model.policy.action_net.bias.data[:] = torch.tensor(ACTION)
    with pytest.raises(ValueError, match=DIFFERS):
        score(model)
    expected = plain_loop(lambda seen: model.predict(seen, deterministic=True)[0], make(), 4)
    assert score(ModelPolicy(model, loop=True)) == expected


def test_a_subclass_of_a_baseline_that_pools_is_refused_unless_it_plays_the_loop():
    class Waiting(Certified):
        def design(self, history):
            ready = history.pair_counts.min() > 20
            return super().design(history) if ready else self.rules.fact_checking()

    with pytest.raises(ValueError, match=DIFFERS):
        score(Waiting, episodes=30)
    assert score(ModelPolicy(Waiting, loop=True)) == looped(Waiting(make()))


GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    "draw",
    [
        lambda n: sys.modules[__name__].GENERATOR.random(n),
        lambda n: np.array([GENERATOR.random() for _ in range(n)]),
        lambda n, rng=GENERATOR: rng.random(n),
    ],
)
def test_a_batched_policy_that_draws_numbers_is_refused_wherever_they_come_from(draw):
    def noisy(observations):
        return ACTION * (1 + draw(len(observations))[:, None] / 9)

    noisy.batched = True
    with pytest.raises(ValueError, match=DIFFERS):
        score(noisy)


def test_a_game_that_draws_from_a_global_generator_is_refused_in_batches():
    laws = [gym.make(ID).unwrapped._definition.draw(np.random.default_rng(k)) for k in range(50)]
    random.seed(0)
    with pytest.raises(ValueError, match="same actions end episode 0 otherwise"):
        score(FactChecking, instance=lambda _: random.choice(laws), fact_check_scale=1.5)


class Cap(gym.ActionWrapper):
    def action(self, action):
        return np.minimum(action, 0.2)


class Collector(gym.Wrapper):
    def step(self, action):
        self.last = action
        return self.env.step(action)


def test_a_mechanism_is_handed_to_the_outermost_wrapper():
    env = Collector(wrappers.ClipAction(Cap(make())))
    assert score(lambda _: Mechanism(3 * np.eye(3)), env) == plain_loop(lambda _: ACTION, env, 4)
    assert np.array_equal(env.last, ACTION)


def test_a_baseline_plays_through_a_users_wrapper_of_actions():
    assert score(DRAM, Cap(make(max_payment=2))) != score(DRAM, make(max_payment=2))
    assert score(NaiveLP, Cap(make())) == looped(NaiveLP(make()), Cap(make()))


@pytest.mark.parametrize("mode", [None, "sync", "async"])
def test_a_wide_environment_stands_for_its_game_unless_it_keeps_a_log(mode):
    env = vector.Preprocess(make_vec(2, mode))
    assert score(steady, env) == plain_loop(steady, Preprocess(make()), 4)
    with pytest.raises(ValueError, match="RecordEpisodeStatistics must be stepped one episode"):
        score(steady, wrappers.vector.RecordEpisodeStatistics(env))
    env.close()


def test_a_vector_of_one_logs_each_scored_episode_once():
    env = wrappers.vector.RecordEpisodeStatistics(make_vec(1))
    score(FactChecking, env, 3)
    assert len(env.return_queue) == 3


def test_a_policy_cannot_read_a_wide_environment_that_is_not_being_played():
    (env := make_vec(2)).reset(seed=0)
    with pytest.raises(RuntimeError, match="call reset"):
        score(lambda _: Mechanism(9 * env.reveal().peer_joint[0]), env)


@pytest.mark.parametrize(("members", "mode"), [(1, None), (2, None), (1, "sync"), (2, "sync")])
def test_a_vector_environment_goes_on_as_if_nothing_had_been_scored(members, mode):
    def later(scored):
        (env := make_vec(members, mode)).reset(seed=5)
        env.step(actions := np.tile(ACTION, (members, 1)))
        if scored:
            score(lambda _: ACTION, env, 2)
        kept = np.array(getattr(env, "_observations", 0))
        seen = env.step(actions)[0]
        env.reset(seed=[None, 9][:members])
        return kept, seen, env.step(actions)[0]

    assert all(map(np.array_equal, later(True), later(False)))


@pytest.mark.filterwarnings("ignore:`torch.jit")
def test_a_traced_module_is_played():
    layer = torch.nn.Linear(130, 28).requires_grad_(False)
    layer.weight /= 10
    layer.bias[:] = torch.tensor(ACTION)
    traced, env = torch.jit.trace(layer, torch.zeros(130)), wrappers.NumpyToTorch(make())
    assert score(traced, env) == score(layer, env)


def test_a_saved_model_shows_its_max_payment_and_an_older_one_must_be_told(tmp_path):
    PPO("MlpPolicy", make(), seed=0).save(path := tmp_path / "model.zip")
    for model in (load_saved(path), PPO.load(path)):
        assert len(score(model)) == 4
        with pytest.raises(ValueError, match="another max_payment"):
            score(model, make(max_payment=20))
    with pytest.raises(ValueError, match=r"model.zip\(max_payment=10\)"):
        score(load_saved(STORED / "models-0.5" / "matrix.zip"))


def test_a_limit_that_shrinks_the_entries_of_preprocess_binds_a_saved_model(tmp_path):
    PPO("MlpPolicy", Preprocess(make()), seed=0).save(path := tmp_path / "model.zip")
    assert len(score(load_saved(path), make(max_payment=20))) == 4
    with pytest.raises(ValueError, match="another max_payment"):
        score(load_saved(path), make(max_payment=1.5))


def test_the_same_results_twice_are_not_two_runs():
    one, other = (evaluate(each, make(), 3) for each in (NaiveLP, FactChecking))
    with pytest.raises(ValueError, match="runs 1 and 3 of NaiveLP are copies"):
        tables.comparison({"mine": [one, other, evaluate(NaiveLP, make(), 3)]})


class Twice(gym.Wrapper):
    def step(self, action):
        first = self.env.step(action)[1]
        observation, reward, *rest = self.env.step(action)
        return observation, first + reward, *rest


@pytest.mark.parametrize("ours", [Preprocess, DenseReward])
def test_no_wrapper_beneath_ours_may_play_several_steps_as_one(ours):
    for name in {"MaxAndSkipObservation", "RepeatAction"} & {*wrappers.__all__}:
        with pytest.raises(ValueError, match=f"inside {name}"):
            ours(getattr(wrappers, name)(make(), 2))
    (env := ours(Twice(make()))).reset(seed=0)
    with pytest.raises(ValueError, match="inside Twice"):
        env.step(env.action_space.sample())


def test_sb3s_members_are_not_reset_with_anothers_options():
    (env := SB3VecEnv(make_vec(2, "sync"))).set_options([{}, {"level": 1}])
    with pytest.raises(ValueError, match="same options"):
        env.reset()
