"""A model's score is the one that it gets when its own wrapped environment is stepped by hand."""

import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import ARS, TQC, CrossQ
from sb3_contrib.common.wrappers import TimeFeatureWrapper
from sb3_contrib.crossq.policies import CrossQPolicy
from stable_baselines3 import A2C, DDPG, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from baselines import load_run, load_saved
from dram_gym import evaluate
from dram_gym.evaluation.seeds import first_seed
from dram_gym.sb3 import SB3VecEnv
from dram_gym.wrappers import ModelPolicy, Preprocess, vector
from dram_gym.wrappers.replay.chain import IncompatibleError
from dram_gym_baselines.learned import recipes
from dram_gym_baselines.learned.policy import Network
from dram_gym_baselines.learned.run import Run
from dram_gym_baselines.learned.training import train
from tests.support import plain_loop

pytestmark = pytest.mark.filterwarnings("ignore:.*are pickles")

ID, GAME, EPISODES = "DRAM-Random-v0", {"horizon": 3000}, 4


def native(*wrappers, members=EPISODES):
    env = gym.make_vec(ID, num_envs=members, **GAME)
    for wrapper in wrappers:
        env = wrapper(env)
    return SB3VecEnv(env)


def small(members=EPISODES):
    return native(vector.Preprocess, members=members)


def trained(env, algorithm=PPO):
    """A model whose actions depend strongly on its observations."""
    sizes = {
        PPO: {"n_steps": 8, "batch_size": 8 * getattr(env, "num_envs", 1), "n_epochs": 1},
        A2C: {},
    }
    model = algorithm("MlpPolicy", env, seed=0, **sizes.get(algorithm, {"buffer_size": 99}))
    model.learn(40)
    if algorithm in sizes:
        model.policy.action_net.weight.data *= 100
    elif algorithm is DDPG:  # Otherwise it may fact-check whatever it sees.
        model.actor.mu[-2].bias.data[-1] = -3
    return model


def by_hand(model, env):
    if (normalizer := model.get_vec_normalize_env()) is not None:
        normalizer.training = False
    env.seed(first_seed("evaluation", 0))
    observations, done = env.reset(), [False]
    while not done[0]:
        observations, _, done, infos = env.step(model.predict(observations, deterministic=True)[0])
    return [info["penalized_regret"] for info in infos]


def score(principal, env=ID, **options):
    return evaluate(principal, env, EPISODES, **GAME | options).penalized_regret.tolist()


@pytest.mark.parametrize(
    ("make", "algorithm", "frames"),
    [
        (lambda: VecNormalize(native()), PPO, 1),
        (lambda: VecNormalize(small(), clip_obs=1, epsilon=0.1), A2C, 1),
        (lambda: VecNormalize(native(vector.Preprocess)), SAC, 1),
        (lambda: VecFrameStack(VecNormalize(small()), 3), PPO, 3),
        (lambda: VecNormalize(VecFrameStack(small(), 2)), DDPG, 2),
    ],
)
def test_live_and_saved_models_score_as_they_play_by_hand(make, algorithm, frames, tmp_path):
    env = make()
    model = trained(env, algorithm)
    normalizer, path, statistics = model.get_vec_normalize_env(), tmp_path / "m.zip", tmp_path / "s"
    before = pickle.dumps(normalizer)
    live = score(model)
    assert pickle.dumps(normalizer) == before
    model.save(path)
    normalizer.save(statistics)

    assert live == by_hand(model, env)
    assert live == score(model.predict) == score(model, env) == score(algorithm.load(path), env)
    saved = load_saved(path, statistics=statistics, frames=frames)
    assert live == score(pickle.loads(pickle.dumps(saved)))
    assert live != score(load_saved(path, statistics=False, frames=frames))
    with pytest.raises(IncompatibleError, match="needs its statistics"):
        score(load_saved(path, frames=frames))
    if frames > 1:
        with pytest.raises(IncompatibleError, match=f"frames={frames}"):
            score(load_saved(path, statistics=False))


@pytest.fixture(scope="module")
def normalized(tmp_path_factory):
    model, folder = trained(VecNormalize(small())), tmp_path_factory.mktemp("model")
    model.save(folder / "model.zip")
    model.env.save(folder / "statistics.pkl")
    return model, folder / "model.zip", folder / "statistics.pkl"


def test_model_policy_takes_statistics_from_the_model_an_object_or_a_file(normalized):
    model, path, statistics = normalized
    policy = partial(ModelPolicy, action="preprocessed")
    expected = by_hand(model, model.env)
    assert score(policy(model)) == score(policy(model), jobs=2) == score(model, jobs=2) == expected
    assert score(policy(PPO.load(path), statistics=model.env)) == expected
    assert score(policy(PPO.load(path, small()), statistics=statistics)) == expected
    assert score(PPO.load(path, VecNormalize.load(statistics, small()))) == expected
    for forgetful in (PPO.load(path), PPO.load(path, small())):
        with pytest.raises(IncompatibleError, match="statistics="):
            score(policy(forgetful))


def test_statistics_that_are_not_the_models_are_refused(normalized):
    model, path, statistics = normalized
    with pytest.raises(IncompatibleError, match="seen no observation"):
        score(PPO.load(path, VecNormalize(small())))
    with pytest.raises(IncompatibleError, match="seen no observation"):
        score(ModelPolicy(PPO.load(path), action="preprocessed"), VecNormalize(small()))
    with pytest.raises(IncompatibleError, match="other options"):
        score(model, trained(VecNormalize(small(), clip_obs=2)).env)
    with pytest.raises(IncompatibleError, match="without VecNormalize"):
        score(ModelPolicy(trained(small()), statistics=statistics))
    with pytest.raises(ValueError, match="not a file from VecNormalize"):
        load_saved(path, statistics=path)
    with pytest.raises(ValueError, match="not a file from an SB3"):
        load_saved(statistics)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("wrap", [lambda env: env, partial(VecNormalize, norm_obs=False)])
def test_a_model_of_raw_observations_needs_no_statistics(algorithm, wrap, tmp_path):
    model = trained(wrap(small()), algorithm)
    model.save(tmp_path / "model.zip")
    assert score(load_saved(tmp_path / "model.zip")) == by_hand(model, model.env)


def test_a_model_is_listed_as_trained_and_its_file_as_a_pickle(normalized):
    model, path, statistics = normalized
    results = evaluate(model, ID, 1, **GAME)
    assert (results.principal, results.told) == ("PPO", f"trained on {ID} (horizon=3000)")
    with pytest.warns(UserWarning, match="pickles"):
        assert evaluate(load_saved(path, statistics=statistics), ID, 1).told == "trained"
    with pytest.raises(IncompatibleError, match=r"whether it was normalised.*statistics=False"):
        score(ModelPolicy(model.policy, action="preprocessed"))


def test_a_runs_checkpoint_scores_as_the_run_does(tmp_path, monkeypatch):
    recipe = recipes.Recipe(64, 4, 1.0, 0.05, {"gamma": 0.3, "n_steps": 16, "batch_size": 64})
    monkeypatch.setattr(recipes, "recipe_for", lambda run: recipe)
    monkeypatch.setattr(
        "dram_gym_baselines.learned.checkpoints.plot_learning", lambda *_, **__: None
    )
    train(Run(ID, "ppo", "matrix", 0, GAME), tmp_path, None, lambda *_: None)
    expected = pytest.approx(score(load_run(tmp_path)), rel=1e-4)
    assert score(ModelPolicy(PPO.load(tmp_path / "best.zip"))) == expected
    assert score(load_saved(tmp_path / "best.zip")) == expected
    told = f"trained on {ID} (horizon=3000)"
    assert load_run(tmp_path).told == load_saved(tmp_path / "best.zip").told == told


def test_a_model_for_other_rules_is_refused_or_flagged(tmp_path):
    matrix = trained(native())
    with pytest.raises(IncompatibleError, match="max_payment = 10, not 20"):
        score(matrix, max_payment=20)
    with pytest.warns(UserWarning, match="audit_cost = 3, not 1"):
        score(matrix, audit_cost=1)
    matrix.save(tmp_path / "model.zip")
    with pytest.raises(IncompatibleError, match="max_payment = 10"):
        score(load_saved(tmp_path / "model.zip", max_payment=10), max_payment=20)


def test_a_models_rescaled_actions_are_honoured_or_refused(tmp_path):
    rescale = partial(
        gym.wrappers.RescaleAction, min_action=np.float32(0), max_action=np.float32(1)
    )
    model = trained(native(lambda env: gym.wrappers.vector.RescaleAction(env, *np.float32([0, 1]))))
    expected = by_hand(model, model.env)
    model.save(tmp_path / "model.zip")
    reloaded = PPO.load(tmp_path / "model.zip")
    wrapped = rescale(gym.make(ID))
    assert score(model, wrapped) == score(ModelPolicy(reloaded, max_payment=10), wrapped)
    assert score(model, wrapped) == pytest.approx(expected, rel=1e-6)
    with pytest.raises(IncompatibleError, match="trained through RescaleAction"):
        score(model)
    with pytest.raises(IncompatibleError, match="wrappers that it was trained on"):
        score(reloaded)


@pytest.mark.parametrize("kind", [DummyVecEnv, SubprocVecEnv])
def test_the_wrappers_inside_sb3s_own_vector_environments_are_read(kind, tmp_path):
    env = make_vec_env(
        f"dram_gym:{ID}",
        1,
        wrapper_class=Preprocess,
        env_kwargs=GAME | {"render_mode": None},
        vec_env_cls=kind,
        vec_env_kwargs={"start_method": "fork"} if kind is SubprocVecEnv else None,
    )
    model = trained(env, A2C)
    model.save(tmp_path / "model.zip")
    assert score(model) == score(load_saved(tmp_path / "model.zip"))
    assert score(model) == pytest.approx(score(model, env), rel=1e-6)
    env.close()


class Scaled(VecEnvWrapper):
    def __init__(self, venv, observations=1, rewards=1):
        super().__init__(venv)
        self.scales = observations, rewards

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, *rest = self.venv.step_wait()
        return observations * self.scales[0], rewards * self.scales[1], *rest


@pytest.mark.parametrize("scales", [{"rewards": 2}, {"observations": 0.5}])
def test_a_models_own_unknown_wrapper_is_asked_for_and_played_through(scales):
    model = trained(VecNormalize(Scaled(small(1), **scales)))
    with pytest.raises(IncompatibleError, match="trained through Scaled"):
        score(model)
    before = pickle.dumps(model.env)
    results = evaluate(model, model.env, 1)
    assert pickle.dumps(model.env) == before
    assert results.penalized_regret.tolist() == by_hand(model, model.env)
    assert "rewards and info, by Scaled" in results.told


def test_scoring_does_not_disturb_the_episodes_that_a_model_is_training_on():
    def weights(scored):
        model = trained(Scaled(small(1), rewards=2))
        if scored:
            score(model, model.env)
        return model.learn(200, reset_num_timesteps=False).policy.parameters_to_vector()

    assert np.array_equal(weights(True), weights(False))


@pytest.mark.parametrize(
    "wrap", [partial(gym.wrappers.FrameStackObservation, stack_size=2), TimeFeatureWrapper]
)
def test_a_model_plays_through_gymnasium_wrappers_live_or_saved(wrap, tmp_path):
    def wrapped():
        return wrap(gym.make(ID, max_episode_steps=99, **GAME))

    model = trained(wrapped(), A2C)
    model.save(path := tmp_path / "model.zip")
    expected = plain_loop(lambda seen: model.predict(seen, deterministic=True)[0], wrapped(), 4)
    assert score(model, wrapped()) == score(load_saved(path), wrapped())
    assert score(model, wrapped()) == pytest.approx(expected, rel=1e-6)
    if wrap is not TimeFeatureWrapper:
        assert score(model) == score(model, wrapped())
    else:
        for forgetful in (load_saved(path), A2C.load(path)):
            with pytest.raises(IncompatibleError, match="such as TimeFeatureWrapper"):
                score(forgetful)


def test_sac_under_a_stack_of_frames_needs_no_statistics(tmp_path):
    model = trained(VecFrameStack(small(), 3), SAC)
    model.save(path := tmp_path / "model.zip")
    declared = ModelPolicy(SAC.load(path), action="preprocessed", frames=3)
    saved = load_saved(path, frames=3)
    assert score(model) == score(declared) == score(saved) == by_hand(model, model.env)
    with pytest.raises(IncompatibleError, match="pass frames=3"):
        score(load_saved(path))


def test_a_saved_tqc_scores_as_it_plays(tmp_path):
    model = trained(small(), TQC)
    model.save(tmp_path / "model.zip")
    assert score(load_saved(tmp_path / "model.zip")) == by_hand(model, model.env)


def test_a_model_that_has_not_trained_says_so():
    results = evaluate(PPO("MlpPolicy", small()), ID, 1, **GAME)
    assert results.told == "trained for 0 steps"


@pytest.mark.parametrize("left_out", [["_last_obs", "_last_original_obs"], ["_last_original_obs"]])
def test_a_file_without_its_last_observation_takes_statistics_or_is_refused(
    normalized, left_out, tmp_path
):
    model, _, statistics = normalized
    model.save(path := tmp_path / "bare.zip", exclude=left_out)
    assert score(load_saved(path, statistics=statistics)) == by_hand(model, model.env)
    with pytest.raises(IncompatibleError, match=r"whether it was normalised.*statistics=False"):
        score(load_saved(path))


def frozen():
    env = gym.wrappers.NormalizeObservation(gym.make(f"dram_gym:{ID}", **GAME))
    env.reset(seed=0)
    for _ in range(5):
        env.step(np.full(28, 0.3))
    env.update_running_mean = False
    return gym.wrappers.TransformAction(env, lambda action: action / 2, env.action_space)


def test_unknown_wrappers_in_other_processes_are_asked_for_and_go_on_working():
    model = trained(SubprocVecEnv([frozen], start_method="fork"), A2C)
    expected = plain_loop(lambda seen: model.predict(seen, deterministic=True)[0], frozen(), 4)
    with pytest.raises(IncompatibleError, match="one environment with the same wrappers"):
        score(model)
    with pytest.raises(IncompatibleError, match="in this process"):
        score(model, model.env)
    assert score(model, frozen()) == pytest.approx(expected, rel=1e-6)
    assert model.learn(10, reset_num_timesteps=False).num_timesteps == 50
    model.env.close()


def test_a_saved_model_carries_the_options_of_preprocess(tmp_path):
    # Here the spaces are the same with and without full_range.
    game = {"lost_report_cost": 10} | GAME
    for options in ({}, {"full_range": True}):
        env = SB3VecEnv(vector.Preprocess(gym.make_vec("DRAM-NoFines-v0", 4, **game), **options))
        (model := trained(env)).save(path := tmp_path / "model.zip")
        expected = by_hand(model, env)
        assert score(load_saved(path), "DRAM-NoFines-v0", **game) == expected
    with pytest.raises(IncompatibleError, match="full_range=True"):
        score(PPO.load(path), Preprocess(gym.make("DRAM-NoFines-v0", **game)))

    del model.action_space.dram_gym_preprocess  # As version 0.4 saved it.
    model.save(path)
    with pytest.raises(IncompatibleError, match="pass evaluate the wrapped environment"):
        score(load_saved(path), "DRAM-NoFines-v0", **game)
    wrapped = Preprocess(gym.make("DRAM-NoFines-v0", **game), full_range=True)
    assert score(load_saved(path), wrapped) == expected


def test_a_saved_ars_that_was_normalised_needs_its_statistics(tmp_path):
    env = VecNormalize(small())
    model = ARS("MlpPolicy", env, n_delta=1, zero_policy=False, seed=0).learn(1)
    model.save(path := tmp_path / "model.zip")
    env.save(statistics := tmp_path / "statistics.pkl")
    with pytest.raises(IncompatibleError, match="needs its statistics"):
        score(load_saved(path))
    assert score(load_saved(path, statistics=statistics)) == by_hand(model, env)


class OwnPolicy(CrossQPolicy):
    pass


def test_an_algorithm_is_known_whatever_its_policys_class(tmp_path):
    model = CrossQ(OwnPolicy, small(), buffer_size=99, policy_kwargs={"net_arch": [8]}).learn(40)
    model.save(tmp_path / "model.zip")
    saved = load_saved(tmp_path / "model.zip")
    assert score(saved) == pytest.approx(by_hand(model, model.env), rel=1e-5)
    assert isinstance(saved._model, CrossQ)


def test_a_run_clips_only_the_observations_that_it_standardised():
    layers = [(np.array([[0.01]]), np.zeros(1), "Identity")]
    network = partial(Network, np.zeros(1), layers=layers, game={})
    assert network(scale=np.ones(1)).predict(np.array([30.0]))[0] == pytest.approx(0.3)
    assert network(scale=np.full(1, 2)).predict(np.array([30.0]))[0] == pytest.approx(0.1)
