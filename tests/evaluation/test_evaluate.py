from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from baselines import DRAM, Certified, FactChecking, Oracle
from dram_gym import DRAMEnv, Mechanism, Results, evaluate, tables
from dram_gym.evaluation import checking
from dram_gym.evaluation.parallel import Entry, count_parts, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.seeds import MAX_EPISODES, STREAMS, first_seed
from dram_gym.evaluation.statistics import average, mean_estimate, rate_estimate
from dram_gym.wrappers import Preprocess
from tests.support import STORED, agreement, symmetric


def same(first, second):
    arrays = [name for name, value in vars(first).items() if isinstance(value, np.ndarray)]
    return all(
        np.array_equal(getattr(first, n), getattr(second, n), equal_nan=True) for n in arrays
    )


def test_classes_objects_and_functions_meet_the_same_instances():
    env = gym.make("DRAM-Random-v0", horizon=1000)
    kinds = [
        FactChecking,
        FactChecking(env),
        lambda observation: Mechanism(1.5 * np.eye(3), 1),
        lambda observation: agreement(env, 1.5, 1).tolist(),
    ]
    first, bound, *functions = (evaluate(kind, env, episodes=5, seed=3) for kind in kinds)
    assert len(set(first.penalized_regret)) == 5
    assert same(first, bound)
    assert all(same(first, each) for each in functions)
    assert not same(first, evaluate(FactChecking, env, episodes=5, seed=4))


def test_an_episodes_instance_is_that_of_its_recorded_seed():
    results = evaluate(FactChecking, "DRAM-Random-v0", 260, seed=2, horizon=10)
    env = gym.make("DRAM-Random-v0", horizon=10)
    for episode in (0, 259):
        env.reset(seed=results.settings["first_seed"] + episode)
        info = env.step(agreement(env, 1.5, 1))[4]
        assert info["penalized_regret"] == results.penalized_regret[episode]


def test_a_privileged_object_is_moved_to_the_evaluations_episodes():
    principal = Oracle(gym.make("DRAM-Random-v0"))
    assert evaluate(principal, "DRAM-Random-v0", 3).penalized_regret.max() < 5
    wide = DRAM(gym.make("DRAM-v0"), widen=2)
    assert evaluate(wide, episodes=1).settings["arguments"] == {"widen": 2}
    with pytest.raises(ValueError, match="other rules"):
        evaluate(principal, "DRAM-Skewed-v0", 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((DRAM, "DRAM-v9"), "did you mean 'DRAM-v0'"),
        ((DRAM, "CartPole-v1"), "unknown environment id"),
        ((DRAM, DRAMEnv()), "gym.make"),
        ((DRAM, "DRAM-v0", 0), "episodes"),
        ((DRAM, "DRAM-v0", 10**9), "episodes"),
        ((DRAM, "DRAM-v0", 1, -1), "seed"),
        (("dram",), "not its name"),
        ((3,), "a principal is"),
        ((lambda observation: None,), "must return a Mechanism"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        evaluate(*arguments)


def test_seed_streams_cannot_overlap():
    spans = sorted(first_seed(stream, seed) for stream in STREAMS for seed in (0, 1, 2**32 - 1))
    assert spans[0] >= 2**64
    assert min(np.diff(spans)) > MAX_EPISODES


def test_intervals_are_scipys():
    values = np.array([1.0, 4, 2, 8, 5])
    assert mean_estimate(values)[1:] == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )
    for hits in (0, 3, 20):
        exact = stats.binomtest(hits, 20).proportion_ci()
        assert rate_estimate(np.arange(20) < hits) == pytest.approx((hits / 20, *exact))
    assert np.isnan(mean_estimate(values[:1]).low)
    assert average([mean_estimate(np.array([0.0, 0])), mean_estimate(values)]) == pytest.approx(
        np.array(mean_estimate(values)) / 2
    )


def test_curves_are_thinned_but_end_at_the_totals():
    results = evaluate(FactChecking, episodes=2, horizon=1000, schedule=1)
    assert results.penalized_curve.shape == (2, 200)
    assert results.penalized_curve[1] == pytest.approx(4.2 * results.rounds)
    assert np.array_equal(results.regret_curve[:, -1], results.regret)


def test_only_results_of_the_same_episodes_can_be_paired():
    ours, theirs = (evaluate(each, episodes=3) for each in (Oracle, FactChecking))
    assert ours.difference(theirs).mean == pytest.approx(-4_200_000)
    with pytest.raises(ValueError, match="seed"):
        ours.difference(evaluate(Oracle, episodes=3, seed=1))


def test_results_load_as_they_were_saved(tmp_path):
    results = evaluate(partial(DRAM, widen=1.5), "DRAM-Drift-v0", episodes=3, seed=7, delay=5)
    results.save(tmp_path / "dram")
    loaded = Results.load(tmp_path / "dram")
    assert same(loaded, results)
    assert loaded.settings == results.settings
    assert loaded.settings["keywords"] == {"drift": {"amount": 0.01}, "delay": 5}
    assert (loaded.settings["seed"], loaded.settings["arguments"]) == (7, {"widen": 1.5})
    assert loaded.versions["numpy"] == np.__version__
    with pytest.raises(FileExistsError):
        results.save(tmp_path / "dram")

    (tmp_path / "cut").write_bytes((tmp_path / "dram").read_bytes()[:500])
    np.savez(tmp_path / "pickled.npz", header=np.array([object()]))
    for name in ("cut", "pickled.npz"):
        with pytest.raises(ValueError, match="damaged"):
            Results.load(tmp_path / name)


@pytest.mark.parametrize("version", [1, 2])
def test_stored_results_open_and_what_they_lack_is_unknown(version, tmp_path):
    Results.load(STORED / f"results-v{version}.npz").save(tmp_path / "again")
    results = Results.load(tmp_path / "again")
    for name in ("ic_violated", "violating_share", "ic_regret", "ir_shortfall", "violation_curve"):
        values = getattr(results, name)
        assert np.isnan(values).all() if version == 1 else not values.any()
    assert results.violation_curve.shape == results.regret_curve.shape
    assert (results.principal, results.episodes, results.rounds[-1]) == ("FactChecking", 3, 100)
    assert results.summary()["penalized_regret"].mean == pytest.approx(420)


def test_local_and_dask_workers_give_the_same_results():
    from distributed import LocalCluster

    run = partial(evaluate, Certified, "DRAM-Random-v0", 520, horizon=1000, schedule=250)
    alone = run()
    assert same(alone, run(jobs=2))
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert same(alone, run(scheduler=cluster.scheduler_address))


def test_an_interrupted_evaluation_plays_only_its_missing_parts(tmp_path, monkeypatch):
    entry = Entry(DRAM, Plan.of("DRAM-v0", 1300, 0, {"horizon": 100}), tmp_path)

    told = []

    def interrupt(episodes):
        told.append(episodes)
        if sum(told) > 1000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_entries([entry], advance=interrupt)
    (whole,), played, play = run_entries([entry._replace(folder=None)]), [], checking.play_batch
    monkeypatch.setattr(
        checking,
        "play_batch",
        lambda *given, **k: played.append(given[2].start) or play(*given, **k),
    )
    assert same(run_entries([entry])[0], whole)
    assert played == [1000, 1250]


def test_a_damaged_part_is_played_again(tmp_path):
    entry = Entry(DRAM, Plan.of("DRAM-v0", 3, 0, {"horizon": 100}), tmp_path)
    (whole,), (part,) = run_entries([entry]), tmp_path.iterdir()
    part.write_bytes(part.read_bytes()[:500])
    assert count_parts([entry]) == (0, 1)
    assert same(run_entries([entry])[0], whole)
    assert same(Results.load(part), whole)


def skilled(rng, accuracy):
    return symmetric(*[accuracy + 0.01 * rng.random()] * 3, d=3)


def test_results_pair_by_the_game_and_not_by_how_it_is_spelt():
    def run(**keywords):
        return evaluate(FactChecking, "DRAM-v0", 2, **keywords)

    assert run().difference(run(horizon=10**6)).mean == 0
    good, best = (run(instance=partial(skilled, accuracy=each)) for each in (0.8, 0.9))
    assert good.difference(run(instance=partial(skilled, accuracy=0.8))).mean == 0
    with pytest.raises(ValueError, match="differ in keywords"):
        good.difference(best)
    good, best = (run(instance=lambda rng, a=each: skilled(rng, a)) for each in (0.8, 0.9))
    with pytest.raises(ValueError, match="differ in their hidden instances"):
        good.difference(best)
    with pytest.raises(ValueError, match="other instances or agents"):
        tables.comparison({"good": good, "best": best})


def test_a_plan_of_a_billion_steps_lists_none_of_them():
    plans = (Plan.of("DRAM-v0", 1, 0, {"horizon": 10**9, "schedule": n}) for n in (1, 2))
    assert len({plan.game for plan in plans}) == 2


def test_results_record_positional_arguments_and_wrappers():
    class Paying(FactChecking):
        def __init__(self, env, generous=True):
            super().__init__(env)

    env = gym.make("DRAM-v0", horizon=10)
    results = evaluate(Paying(env, False), env, 1)
    assert (results.settings["arguments"], results.wrappers) == ({"generous": False}, [])
    wrapped = gym.wrappers.NormalizeObservation(Preprocess(env))
    played = evaluate(lambda _: np.zeros(30), wrapped, 1).wrappers
    assert played == ["Preprocess", "NormalizeObservation"]
