from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from baselines import DRAM, DRAMPlus, FactChecking, NaiveLP, Oracle
from dram_gym import DRAMEnv, Instance, Mechanism, Principal, design, evaluate
from dram_gym.cli.catalogue import PRINCIPALS
from dram_gym_baselines.common.epochs import epoch_starts
from tests.support import edx_joints, needs_data, play, quietly, symmetric

TAU = 104_458
BOUNDS = {"threshold": 0.9 * 0.0158889, "rho": 0.33, "gamma": 1 / 3}


def changes(steps):
    """The rounds after which the mechanism changed."""
    ends = np.cumsum([info["rounds"] for _, info in steps])
    return [
        int(ends[k])
        for k in range(len(steps) - 1)
        if not np.array_equal(steps[k][0].rewards, steps[k + 1][0].rewards)
    ]


def test_the_reference_regrets_on_dram_v0():
    dram, naive, oracle = (evaluate(each, episodes=200) for each in (DRAM, NaiveLP, Oracle))
    assert dram.regret.mean() == pytest.approx(799_000, rel=0.005)
    assert not dram.violated.any()
    assert evaluate(FactChecking, episodes=2).penalized_regret == pytest.approx(4_200_000)
    assert naive.violated.mean() > 0.95
    assert naive.penalized_regret.mean() > 5 * dram.penalized_regret.mean()
    assert oracle.penalized_regret.max() < 5
    assert not oracle.violated.any()


@pytest.mark.parametrize("solver", ["closed-form", "lp"])
def test_the_first_epoch_is_algorithm_1_written_out(solver):
    env = DRAMEnv(schedule=[TAU, 10**6], max_payment=100)
    principal = DRAM(env, solver=solver)
    observation = env.step(principal.predict(env.reset(seed=0)[0])[0])[0]
    mechanism = env.rules.decode_action(principal.predict(observation)[0])
    eta, gamma = np.sqrt(np.log(4 * 8 * 3 * 4 / 1e-3) / (2 * 0.33 * TAU)), 1 / 3
    for counts, rewards in zip(
        env.rules.decode(observation).pair_counts, mechanism.rewards, strict=True
    ):
        inverse = np.linalg.inv(counts / counts.sum(1, keepdims=True))
        norm = np.linalg.norm(inverse, 2)
        delta = (
            2
            * norm
            * (3 * gamma + 1)
            * eta
            * 0.3
            / (1 - gamma - 2 * norm * (3 * (1 + gamma) + 2) * eta)
        )
        target = np.where(
            np.eye(3), 0.3 + delta, -(0.3 * gamma + delta * (1 + gamma)) / (1 - gamma)
        )
        expected = (
            (inverse @ target).T
            if solver == "closed-form"
            else design.min_kappa(counts / TAU, 0.3, delta)
        )
        assert rewards == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("principal", "expected"),
    [
        (DRAM, [105_000, 209_000, 418_000, 836_000]),
        (partial(DRAM, epochs="known-horizon"), [105_000, 209_000]),
        # Three epochs: tau = ln(6 x 3 x 3 x 4 / 0.001) / (0.33 x 0.0143^2) = 182,020.
        (partial(DRAMPlus, epochs=[1000, 400_500, 600_000]), [183_000, 401_000, 600_000]),
    ],
)
def test_an_epoch_begins_at_the_first_step_boundary_after_its_start(principal, expected):
    env = DRAMEnv(schedule=1000, max_payment=100)
    assert changes(play(principal(env), env)) == expected


def test_epoch_schedules():
    assert epoch_starts("doubling", 10, 100) == [10, 20, 40, 80]
    assert epoch_starts("known-horizon", 10, 10**4) == [10, 20, 1020]
    assert epoch_starts(1.5, 10, 30) == [10, 15, 23]
    assert epoch_starts(lambda tau, horizon: range(tau, horizon, 40), 10, 100) == [10, 50, 90]
    assert epoch_starts("doubling", 100, 100) == []


def test_dram_given_its_bounds_has_no_route_to_the_instance():
    env = gym.make("DRAM-v0")
    told, privileged = DRAM(env, **BOUNDS), DRAM(env)
    assert (told.told, told._reveal) == (None, None)
    assert privileged.told == "the true threshold, rho, gamma"
    regrets = [play(each, env)[-1][1]["penalized_regret"] for each in (told, privileged)]
    assert regrets[0] == pytest.approx(regrets[1])


def test_the_symmetric_estimator_lowers_regret_where_it_holds():
    names = ("symmetric", "empirical", "dirichlet")
    results = [evaluate(partial(DRAMPlus, estimator=name), episodes=30) for name in names]
    assert not any(each.violated.any() for each in results)
    assert results[0].regret.mean() < 0.5 * results[1].regret.mean()
    assert results[2].regret.mean() == pytest.approx(results[1].regret.mean(), rel=0.05)


def test_dram_keeps_fact_checking_rather_than_clip_or_use_a_negative_margin():
    assert (evaluate(DRAM, episodes=3, max_payment=1.0).audits == 10**6).all()
    hasty = evaluate(partial(DRAM, **BOUNDS | {"threshold": 0.5}), episodes=20)
    assert hasty.audits.min() > 50_000
    assert not hasty.violated.any()


@quietly
@pytest.mark.parametrize(
    "instance",
    [
        Instance.from_joint(np.full((3, 3), 1 / 9)),
        Instance.from_joint([[0.4, 0.1, 0], [0.1, 0.4, 0], [0, 0, 0]]),
        Instance.from_joint([[1, 0], [0, 0]]),
        symmetric(0.5, 0.9),
    ],
)
def test_a_singular_belief_or_an_unseen_label_crashes_nobody(instance, quick_fixed):
    hasty = {"threshold": 0.5, "rho": 0.3, "gamma": 0.6}
    extra = [
        partial(kind, solver=solver, **hasty)
        for kind in (DRAM, DRAMPlus)
        for solver in ("lp", "closed-form")
    ]
    game = {"horizon": 20_000, "schedule": [30, 100, 300, 1000, 3000, 6000, 12_000, 20_000]}
    for principal in [*PRINCIPALS.values(), *extra]:
        with np.errstate(all="raise", under="ignore"):
            results = evaluate(principal, episodes=2, instance=instance, fact_check_scale=2, **game)
        assert np.isfinite(results.regret).all()


@pytest.mark.parametrize("cost", [1e-8, 1e6])
def test_the_game_scales_with_its_cost(cost):
    prices = {"cost": 0.3, "audit_cost": 3, "lost_report_cost": 3, "max_payment": 10}
    scaled = {name: price * cost / 0.3 for name, price in prices.items()}
    for name in ("oracle", "dram", "certified"):
        plain, ours = (evaluate(PRINCIPALS[name], episodes=3, **each) for each in (prices, scaled))
        assert not ours.violated.any()
        assert ours.penalized_regret * 0.3 / cost == pytest.approx(
            plain.penalized_regret, rel=0.1, abs=5
        )


@needs_data
def test_the_oracle_pays_cost_on_real_joints_even_past_the_payment_limit():
    joints = edx_joints()[:150]
    assert sum(np.abs(design.min_payment(joint, 0.3)).max() > 10 for joint in joints) >= 10
    for joint in joints:
        results = evaluate(Oracle, episodes=1, instance=Instance.from_joint(joint), schedule=10**6)
        assert not results.violated[0]
        assert results.penalized_regret[0] < 10


def test_where_peers_tell_nothing_the_oracle_pays_only_for_audits():
    results = evaluate(Oracle, episodes=1, instance=Instance.from_joint(np.full((2, 2), 0.25)))
    # An audit at stakes of +-10 is worth 10 more to an agent who looks, so 3% of them repay c.
    assert results.penalized_regret == pytest.approx(90_000, rel=1e-3)
    assert not results.violated[0]


def test_predict_needs_no_state_and_tells_episodes_apart():
    env, other = gym.make("DRAM-v0"), gym.make("DRAM-v0")
    expected = play(DRAM(env), env)[-1][1]["penalized_regret"]
    principal, (observation, _), (elsewhere, _) = DRAM(env), env.reset(seed=0), other.reset(seed=1)
    for _ in range(58):
        action = principal.predict(observation)[0]
        assert np.array_equal(action, principal.predict(observation)[0])
        observation, _, _, _, info = env.step(action)
        elsewhere = other.step(action)[0]
    assert info["penalized_regret"] == expected
    assert np.array_equal(principal.predict(elsewhere)[0], DRAM(env).predict(elsewhere)[0])


def test_a_privileged_principal_refuses_another_environments_episode():
    env, other = gym.make("DRAM-Random-v0"), gym.make("DRAM-Random-v0")
    env.reset(seed=0)
    other.reset(seed=1)
    with pytest.raises(RuntimeError, match="the very environment"):
        Oracle(env).predict(other.step(other.action_space.sample())[0])


class Counting(Principal):
    def __init__(self, env):
        super().__init__(env)
        self.designs = []

    def epoch(self, history):
        return history.round // 30 if history.round < 60 else 2

    def design(self, history):
        self.designs.append(history.round)
        return Mechanism(np.eye(3) + len(self.designs), 1)


def test_each_episode_of_a_batch_has_its_own_state():
    results = evaluate(Counting, episodes=3, horizon=100, schedule=10)
    assert results.penalized_regret == pytest.approx(100 * 4.2 + 3 * (30 + 2 * 30 + 3 * 40))


class Peeking(Principal):
    def design(self, history):
        return Mechanism(design.min_kappa(self.reveal().peer_joint, self.rules.cost, 0.01))


class Declared(Peeking):
    told = "everything"


def test_only_a_principal_that_says_so_sees_the_instance():
    with pytest.raises(RuntimeError, match="privileged"):
        evaluate(Peeking, episodes=1)
    results = evaluate(Declared, "DRAM-Random-v0", 3, horizon=50)
    assert results.told == "everything; the true law"
    assert results.penalized_regret == pytest.approx(50 * 3 * 0.01, rel=1e-3)


@pytest.mark.parametrize(
    ("principal", "cause"),
    [
        (partial(DRAM, epsilon=0), "epsilon"),
        (partial(DRAM, solver="LP"), "solver"),
        (partial(DRAM, epochs="dubling"), "did you mean 'doubling'"),
        (partial(DRAM, gamma=0.2), "gamma"),
        (partial(DRAMPlus, epochs=[5, 4]), "must increase"),
        (partial(DRAMPlus, estimator=object()), "estimate"),
    ],
)
def test_bad_arguments_are_named(principal, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        principal(DRAMEnv())


def test_fact_checking_past_the_payment_limit_is_named():
    with pytest.raises(ValueError, match="raise max_payment"):
        FactChecking(DRAMEnv(max_payment=0.5))
