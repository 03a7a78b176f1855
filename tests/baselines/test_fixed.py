"""The control that ignores the history."""

import itertools

import numpy as np
import pytest

from baselines import FactChecking, Fixed, Oracle, fixed
from dram_gym import DRAMEnv, DRAMVectorEnv, Mechanism, evaluate
from dram_gym.envs.base import definition_of
from dram_gym.envs.families import Random
from dram_gym.evaluation.seeds import first_seed
from dram_gym.game.revealing import watching
from dram_gym_baselines.common.smoothing import Smoothed
from tests.support import play

RULES = [{}, {"fines": False, "audit_matrix": True}, {"agents": "colluding", "audit_matrix": True}]


@pytest.mark.parametrize("keywords", [*RULES, {"agents": "colluding"}])
@pytest.mark.parametrize("convex", [False, True])
def test_the_slopes_are_those_of_the_smoothed_regret(keywords, convex):
    env, rng = DRAMVectorEnv(5, instance="random", **keywords), np.random.default_rng(0)
    env.reset(seed=0)
    smoothed = Smoothed(env.rules, *(np.moveaxis(law, 0, -1) for law in env.reveal()[:2]))
    matrices = 4 * np.eye(3) + rng.normal(-1, 0.5, (1 + env.rules.audit_matrix, 3, 3, 3))
    step = 1e-6 * rng.normal(size=matrices.shape)
    _, slopes, by_rate = smoothed.regret(matrices, 0.4, 0.5, convex)
    up, down = (smoothed.regret(matrices + k * step, 0.4 + k * 1e-6, 0.5, convex) for k in (1, -1))
    assert (up[0] - down[0]) / 2 == pytest.approx((slopes * step).sum() + 1e-6 * by_rate, rel=1e-4)


@pytest.mark.parametrize("keywords", RULES)
def test_on_one_instance_it_matches_the_oracle(keywords):
    ours, oracle = (evaluate(each, episodes=1, **keywords) for each in (Fixed, Oracle))
    assert ours.penalized_regret == pytest.approx(oracle.penalized_regret, rel=1e-3, abs=5)


def test_no_agreement_rule_on_a_grid_does_clearly_better():
    env = DRAMVectorEnv(400, instance="random", schedule=10**6)

    def regret(action):
        env.reset(seed=0)
        return env.step(np.tile(action, (400, 1)))[4]["penalized_regret"].mean()

    grid = itertools.product([1.5, 2, 2.5], [0.3, 0.33, 0.36, 0.39], [0, 0.2])
    best = min(regret(env.rules.encode(Mechanism(a * (np.eye(3) - b), p))) for a, b, p in grid)
    assert regret(Fixed(env).predict(env.reset(seed=0)[0])[0][0]) < 1.05 * best


@pytest.mark.parametrize("env_id", ["DRAM-NoFines-v0", "DRAM-Collusion-v0", "DRAM-Learners-v0"])
def test_it_is_well_below_fact_checking(env_id):
    ours, plain = (evaluate(each, env_id, 50).penalized_regret for each in (Fixed, FactChecking))
    assert ours.mean() < 0.7 * plain.mean()


def test_it_is_fitted_on_training_seeds_without_a_reveal_and_never_changes():
    seeds = []

    def family(rng):
        seeds.append(rng.bit_generator.seed_seq.entropy)
        return Random()(rng)

    env = DRAMEnv(instance=family, fact_check_scale=1.5, horizon=1000)
    seeds.clear()
    with watching() as watch:
        steps = play(Fixed(env), env, seed=7)
    assert list(watch.told) == [Fixed.told]
    assert len({repr(mechanism) for mechanism, _ in steps}) == 1
    assert {seed >> 32 for seed in seeds if seed not in (0, 7)} == {first_seed("training", 0) >> 32}


def test_fitting_again_gives_the_same_mechanism(quick_fixed):
    game = definition_of(DRAMEnv(instance="random", adversary={"share": 0.02, "drawn": True}))
    first, second = (game.rules.encode(fixed.fit(game)) for _ in range(2))
    assert np.array_equal(first, second)


def test_an_object_is_fitted_to_the_game_that_it_plays():
    built = Fixed(DRAMEnv())
    assert evaluate(built, episodes=1).told == "fitted on training episodes"
    moved, fresh = (evaluate(each, "DRAM-Drift-v0", 1) for each in (built, Fixed))
    assert moved.penalized_regret == fresh.penalized_regret
    assert not moved.violated.any()
