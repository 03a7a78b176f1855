"""The incentive metrics, against brute force over a simulator that plays one round at a time."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dram_gym import DRAMEnv, Mechanism, evaluate, tables
from dram_gym.evaluation.seeds import first_seed
from tests.support import expected_pay, generators, pure_strategies, quietly, random_world

pytestmark = quietly
N, D, ENDS = 3, 2, [2, 3, 7, 12]
GAMES = {
    "rational": {},
    "quantal": {"agents": "quantal"},
    "colluding": {"agents": "colluding"},
    "hidden costs": {"hidden_costs": 0.25},
    "grudges": {"hidden_costs": {"least": 0.25, "grudge": 0.2}},
}


def gaps(table, agent, rewards, audit_rate, cost):
    """Her IC and IR gaps, from every pure strategy's pay in every outcome."""
    honest = tuple(range(D))
    pay = partial(expected_pay, table, agent, (agent + 1) % N)
    utilities = {
        (own, looks): pay(own, honest, rewards, audit_rate) - cost * looks
        for own, looks in pure_strategies(D)
        if own is not None
    }
    truth = utilities.pop((honest, True))
    return truth - max(utilities.values()), truth


def metrics(rounds):
    """From a list of each round's [N, 2] gaps."""
    ic, ir = np.moveaxis(np.array(rounds), -1, 0)
    return {
        "ic_violated": (ic < 0).any(),
        "ir_violated": (ir < 0).any(),
        "violated": (np.minimum(ic, ir) < 0).any(),
        "min_ic_gap": ic.min(),
        "min_ir_gap": ir.min(),
        "violating_share": (np.minimum(ic, ir) < 0).mean(),
        "ic_regret": np.maximum(-ic, 0).mean(),
        "ir_shortfall": np.maximum(-ir, 0).mean(),
    }


@pytest.mark.parametrize("game", GAMES)
@settings(max_examples=8)
@given(generators, st.sampled_from([0.05, 0.6]))
def test_every_metric_is_that_of_the_rounds_one_by_one(game, rng, noise):
    instance, table = random_world(rng, N, D)
    keywords = GAMES[game] | {"instance": instance, "horizon": 12, "schedule": ENDS}
    env = DRAMEnv(**keywords, fact_check_scale=9)
    offers = rng.uniform(0.3, 3, (len(ENDS), N, 1, 1)) * (np.eye(D) - rng.uniform(0, 0.6))
    offers += rng.normal(0, noise, offers.shape)
    actions = [env.rules.encode(Mechanism(each, rng.random())) for each in offers]

    env.reset(seed=first_seed("evaluation", 0))
    rounds, curve = [], []
    for action, end in zip(actions, ENDS, strict=True):
        offer, costs = env.rules.decode_action(action), env.reveal_costs()[0]
        while len(rounds) < end:
            rounds.append(
                [gaps(table, i, offer.rewards[i], offer.audit_rate, costs[i]) for i in range(N)]
            )
        info = env.step(action)[4]
        curve.append((np.min(rounds, axis=-1) < 0).sum())
        for name, expected in metrics(rounds).items():
            assert info[name] == pytest.approx(expected, abs=1e-6), name

    script = iter(actions)
    results = evaluate(lambda _: next(script), episodes=1, fact_check_scale=9, **keywords)
    assert results.violation_curve[0].tolist() == curve
    for name, expected in metrics(rounds).items():
        assert getattr(results, name)[0] == pytest.approx(expected, abs=1e-6), name


def test_an_adversarys_forced_lies_are_no_violation():
    results = evaluate(lambda _: Mechanism(3 * np.eye(3)), "DRAM-Adversary-v0", 2)
    assert results.adversary_regret.min() > 0
    assert not np.any([results.violating_share, results.ic_regret, results.ir_shortfall])


def test_the_table_tells_a_brief_lapse_from_a_lasting_one_and_ic_from_ir():
    rules, sound = DRAMEnv(horizon=50_000).rules, 3 * np.eye(3)

    def lapsing(until, rewards):
        """In every other episode, it offers these rewards at first."""
        episodes = []

        def policy(observation):
            played = rules.decode(observation).round
            episodes.extend([0] * int(played == 0))
            return Mechanism(rewards if len(episodes) % 2 and played < until else sound, 1)

        return evaluate(policy, episodes=4, horizon=50_000)

    swapped = sound[[1, 0, 2]] + 1
    rows = {"brief": lapsing(32, sound - 2), "lasting": lapsing(50_000, swapped)}
    table = tables.comparison(rows)
    brief, lasting = (dict(zip(table.header, row, strict=True)) for row in table.rows)
    assert brief["violating episodes"] == lasting["violating episodes"] == "50.0% (6.8-93.2)"
    assert (brief["violating rounds"], lasting["violating rounds"]) == ("0.032%", "50%")
    # Truth pays 2.1 - 2, for a cost of 0.3. The swap gains 2/3 x 3 x (0.7 - 0.15) in half of all.
    assert (brief["IC regret"], brief["IR shortfall"]) == ("0", "6.4e-5")
    assert (lasting["IC regret"], lasting["IR shortfall"]) == ("0.55", "0")
