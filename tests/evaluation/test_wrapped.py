"""`evaluate` plays the game that stepping the wrapped environment plays."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

from baselines import FactChecking
from dram_gym import Mechanism, evaluate
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.seeds import first_seed
from dram_gym.wrappers import DenseReward, Preprocess, vector
from tests.support import plain_loop, play

ID, GAME = "DRAM-Random-v0", {"horizon": 3000}
ZERO, ONE = np.float32(0), np.float32(1)


def make(**keywords):
    return gym.make(ID, **GAME | keywords)


def make_vec(**keywords):
    return gym.make_vec(ID, num_envs=1, **GAME | keywords)


def policy_for(space):
    base = np.random.default_rng(0).uniform(0.4, 0.6, space.shape[-1])
    return lambda observation: (base + 0.1 * np.sin(observation.sum())).astype(np.float32)


def by_hand(policy, env):
    observation, _ = env.reset(seed=first_seed("evaluation", 0))
    done = np.array([False])
    while not done[0]:
        observation, _, done, _, info = env.step(policy(observation[0])[None])
    return info["penalized_regret"].tolist()


def score(principal, env):
    return evaluate(principal, env, 1).penalized_regret.tolist()


@pytest.mark.parametrize(
    ("single", "batched"),
    [
        (
            lambda env: wrappers.RescaleAction(env, ZERO, ONE),
            lambda env: wrappers.vector.RescaleAction(env, ZERO, ONE),
        ),
        (
            lambda env: wrappers.RescaleAction(Preprocess(env), ZERO, ONE),
            lambda env: wrappers.vector.RescaleAction(vector.Preprocess(env), ZERO, ONE),
        ),
        (wrappers.ClipAction, wrappers.vector.ClipAction),
    ],
)
def test_known_wrappers_are_honoured(single, batched):
    env = batched(make_vec())
    policy = policy_for(env.action_space)
    synchronous = make_vec(vectorization_mode="sync", wrappers=[single])
    assert score(policy, env) == by_hand(policy, env)
    assert score(policy, single(make())) == score(policy, synchronous)
    assert score(policy, synchronous) == by_hand(policy, synchronous)

    class Batches:
        batched = True

        def predict(self, observations):
            return np.array([policy(each) for each in observations])

    for wrapped in (env, single(make()), synchronous):
        assert score(Batches(), wrapped) == by_hand(policy, env)


def test_a_mechanism_is_never_rescaled():
    env = wrappers.RescaleAction(make(), ZERO, ONE)
    with pytest.raises(ValueError, match="not the game's own"):
        score(lambda _: Mechanism(1.5 * np.eye(3), 1), env)
    for wrapped in (env, Preprocess(make()), Halved(Preprocess(make()))):
        with pytest.raises(ValueError, match="would change; pass the id"):
            score(FactChecking, wrapped)


class Logged(gym.Wrapper):
    def __init__(self, env, file):
        super().__init__(env)
        self.file, self.rewards = file, []

    def step(self, action):
        observation, reward, *rest, info = self.env.step(action)
        self.rewards.append(reward)
        self.file.write(f"{info['regret']}\n")
        return observation, 2 * reward, *rest, info


class Halved(gym.Wrapper):
    def step(self, action):
        return self.env.step(action / 2)


class Impatient(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, _, info = self.env.step(action)
        return observation, reward, terminated, info["violated"], info


def test_wrappers_of_rewards_change_no_score_and_logs_fill(tmp_path):
    with (tmp_path / "log").open("w") as file:
        logged = Logged(DenseReward(make(max_episode_steps=999)), file)
        env = wrappers.RecordEpisodeStatistics(wrappers.NormalizeReward(logged))
        assert score(FactChecking, env) == score(FactChecking, make())
    steps = len(env.unwrapped.rules.schedule)
    assert len(logged.rewards) == len((tmp_path / "log").read_text().split()) == steps
    assert list(env.length_queue) == [steps]


class Restarted(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        self.env.reset()
        return self.env.step(action)


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (Impatient, "ends episodes early"),
        (Restarted, "ends episodes early"),
        (lambda env: wrappers.TimeLimit(env, 5), "max_episode_steps = 5"),
        (lambda env: wrappers.TimeLimit(Halved(env), 5), "max_episode_steps = 5"),
    ],
)
def test_wrappers_that_cut_episodes_short_are_refused(wrap, cause):
    with pytest.raises(ValueError, match=cause):
        score(lambda _: np.full(28, 0.01), wrap(make()))


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda: wrappers.vector.NormalizeObservation(make_vec()),
        lambda: make_vec(vectorization_mode="sync", wrappers=[wrappers.NormalizeObservation]),
        lambda: make_vec(vectorization_mode="sync", wrappers=[Halved]),
    ],
)
def test_the_unknown_wrappers_of_a_vector_environment_are_played_through(wrapped):
    policy = policy_for(make().action_space)
    assert score(policy, wrapped()) == by_hand(policy, wrapped()) != score(policy, make())


class LoggedByPath(gym.Wrapper):
    def __init__(self, env, path):
        super().__init__(env)
        self.path = path

    def step(self, action):
        outcome = self.env.step(action)
        with self.path.open("a") as file:
            print(id(self), outcome[1], file=file)
        return outcome


@pytest.mark.parametrize("inside", [lambda env: env, lambda env: Preprocess(env, game_reward=True)])
def test_a_users_wrapper_sees_only_rewards_of_the_scored_episodes(inside, tmp_path):
    env = LoggedByPath(inside(make()), tmp_path / "log")
    results = evaluate(policy_for(env.action_space), env, 3)
    rewards = [float(line.split()[1]) for line in env.path.read_text().splitlines()]
    returns = np.reshape(rewards, (3, -1)).sum(1)
    assert returns == pytest.approx(-results.penalized_regret / (3 * 0.3 * 3000))


class HalvedLast(gym.Wrapper):
    steps = 0

    def step(self, action):
        self.steps += 1
        return self.env.step(action / (1 + (self.steps == len(self.unwrapped.rules.schedule))))


def test_a_principal_plays_through_a_wrapper_that_changes_only_the_last_action():
    *_, (_, info) = play(FactChecking(env := HalvedLast(make())), env, first_seed("evaluation", 0))
    assert score(FactChecking, HalvedLast(make())) == [info["penalized_regret"]]
    assert score(FactChecking, make()) != [info["penalized_regret"]]


def test_a_vector_environments_own_keywords_cannot_shorten_or_blank_a_score():
    expected = evaluate(FactChecking, ID, 1, **GAME).penalized_regret
    for keywords in ({"autoreset_mode": "SameStep"}, {"max_episode_steps": 999}):
        assert evaluate(FactChecking, ID, 1, **GAME | keywords).penalized_regret == expected
    for env, keywords in ((ID, {"max_episode_steps": 5}), (make_vec(max_episode_steps=5), {})):
        with pytest.raises(ValueError, match="max_episode_steps = 5"):
            evaluate(FactChecking, env, 1, **keywords)


def test_the_wrappers_registered_on_an_id_count(monkeypatch):
    def register(name, **options):
        spec = gym.envs.registration.EnvSpec(name, "dram_gym:DRAMEnv", kwargs=GAME, **options)
        monkeypatch.setitem(gym.registry, name, spec)

    register("Small-v0", additional_wrappers=(Preprocess.wrapper_spec(),))
    register("Short-v0", max_episode_steps=5)
    env = Preprocess(gym.make("DRAM-v0", **GAME))
    policy = policy_for(env.action_space)
    assert score(policy, "Small-v0") == plain_loop(policy, env, 1)
    (results,) = run_entries([Entry(policy, Plan.of("Small-v0", 1, 0))])  # As the command does.
    assert results.penalized_regret.tolist() == plain_loop(policy, env, 1)
    for refused in (lambda: score(FactChecking, "Short-v0"), lambda: Plan.of("Short-v0", 1, 0)):
        with pytest.raises(ValueError, match="max_episode_steps"):
            refused()


def test_members_that_play_different_games_are_refused():
    env = gym.vector.SyncVectorEnv([make, lambda: make(cost=0.2)])
    with pytest.raises(ValueError, match="different games"):
        score(FactChecking, env)
