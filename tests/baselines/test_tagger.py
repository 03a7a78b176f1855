import itertools

import gymnasium as gym
import numpy as np
import pytest

from baselines import Prober, Tagger
from dram_gym import DRAMVectorEnv, Instance, evaluate
from dram_gym_baselines.tagger import _Notes
from tests.support import symmetric

ID = "DRAM-HiddenCost-v0"
GRUDGE = {"hidden_costs": {"least": 0.25, "grudge": 0.1}}
SKEWED = Instance([0.55, 0.3, 0.15], symmetric(0.9, 0.9, 0.9, d=3).skills)


def steps(episodes=30, **keywords):
    """After each step: the notes that chose its offer, what the agents did, and the history."""
    env = DRAMVectorEnv(episodes, **{"instance": "random", "hidden_costs": 0.25} | keywords)
    principal, state, (observation, _) = Tagger(env), None, env.reset(seed=0)
    for _ in range(len(env.rules.schedule)):
        action, state = principal.predict(observation, state)
        observation, *_, info = env.step(action)
        yield _Notes._make(state[3 : 3 + len(_Notes._fields)]), info, env.rules.decode(observation)


@pytest.mark.parametrize(
    ("keywords", "share"),
    [
        ({}, 0.55),
        ({"num_agents": 8}, 0.4),
        (GRUDGE, 0.95),
        ({"delay": 50}, 0.55),
        ({"instance": SKEWED}, 0.8),
    ],
)
def test_tags_beat_prober(keywords, share):
    ours, theirs = (evaluate(each, ID, 60, **keywords) for each in (Tagger, Prober))
    assert ours.penalized_regret.mean() < share * theirs.penalized_regret.mean()
    assert ours.untruthful_share.mean() < 0.01
    assert ours.told is None


def test_without_tags_the_same_search_is_much_dearer():
    env = gym.make(ID)
    tagged, plain = (evaluate(Tagger(env, tags=tags), ID, 60) for tags in (True, False))
    assert np.median(plain.penalized_regret) > 1.8 * np.median(tagged.penalized_regret)
    with pytest.raises(ValueError, match="tags must be"):
        Tagger(env, tags="no")


def test_the_reports_are_the_tag_of_the_last_agent_who_is_offered_too_little():
    named = 0
    for notes, info, history in itertools.islice(steps(), 1, 20):
        for e in np.flatnonzero(~notes.over & (info["cost"] > 0)):
            tempted = np.minimum(info["ic_gap"][e], info["ir_gap"][e]) < 0
            tag, counts = int(notes.tags[e, np.flatnonzero(tempted)[-1]]), history.last_pair_counts
            assert counts[e].sum() == (0 if tag == 3 else counts[e, :, tag, tag].sum())
            named += tag != 3
    assert named > 100


@pytest.mark.parametrize("keywords", [{}, {"delay": 50}, {"num_agents": 5}])
def test_it_ends_with_everybody_honest_and_paid_just_above_her_cost(keywords):
    *_, (notes, info, _) = steps(**keywords)
    assert info["truthful"].all()
    assert notes.over.mean() < 0.2
    assert np.median(info["ir_gap"]) < 0.005


@pytest.mark.parametrize(
    "keywords",
    [
        {"num_labels": 4},
        {"fines": False, "audit_matrix": True},
        {"agents": {"model": "quantal", "drawn": True}},
        {"references": "random"},
        {"instance": symmetric(0.5, 0.5, 0.5, d=3), "schedule": 400},
    ],
)
def test_where_tags_do_not_apply_it_plays_as_prober_does(keywords):
    ours, theirs = (evaluate(each, ID, 4, horizon=4000, **keywords) for each in (Tagger, Prober))
    assert np.array_equal(ours.penalized_regret, theirs.penalized_regret)


@pytest.mark.parametrize("keywords", [{"agents": "quantal"}, {"drift": 0.05}, {"max_payment": 1.5}])
def test_where_tags_stop_working_it_hands_over(keywords):
    *_, (notes, info, _) = steps(**keywords)
    assert notes.over.mean() > 0.3
    assert np.median(info["untruthful_share"]) < 0.3
