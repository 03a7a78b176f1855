import numpy as np
import pytest

from dram_gym.design.bets import Bets
from tests.support import random_joint


def run(peek, level=0.1, pairs=1000):
    """Whether each pair's bound was ever wrong, and its last margin in standard errors.

    Each shape is the noise in the counts so far, which is as misleading as a shape can be.
    """
    rng = np.random.default_rng(0)
    joint, everybody = random_joint(rng, 3), np.ones(pairs, bool)
    bets, wrong, seen = Bets.blank((pairs,), 3, 10**5), ~everybody, np.zeros((pairs, 3, 3))
    for rounds in np.geomspace(30, 20_000, 25).astype(int):
        new = rng.multinomial(rounds, joint.ravel(), pairs).reshape(seen.shape) * 1.0
        known = seen + new * peek
        bets.choose(everybody, known / joint - known.sum((1, 2), keepdims=True), seen)
        bets.settle(new)
        seen += new
        anchor, floor = bets.bound(np.array(level))
        wrong |= floor > (anchor * joint).sum((1, 2))
    return wrong, ((anchor * joint).sum((1, 2)) - floor) * np.sqrt(bets.rounds)


def test_the_bound_holds_at_all_steps_at_once_for_shapes_chosen_beforehand():
    wrong, margin = run(peek=False)
    assert 0.002 < wrong.mean() <= 0.1
    assert 2 < margin.mean() < np.sqrt(2 * np.log(5 / 0.1))  # The best of five stakes.


def test_it_fails_for_shapes_that_have_seen_their_rounds():
    assert run(peek=True)[0].mean() > 0.2


def test_a_worked_example_and_a_stake_that_could_lose_everything():
    bets, both = Bets.blank((2,), 2, 400), np.ones(2, bool)
    shapes = np.array([[[3.0, 1], [1, 3]], [[1, 1], [1, -100]]])
    bets.choose(both, shapes, np.array([[[5.0, 5], [5, 5]], [[99, 99], [99, 0]]]))
    bets.settle(np.array([[[40.0, 10], [10, 40]]] * 2))
    anchor, floor = bets.bound(np.array(0.01))
    assert anchor.tolist() == [[[1, -1], [-1, 1]], [[0, 0], [0, 0]]]
    expected = (80 * np.log(1.25) + 20 * np.log(0.75) + np.log(0.01)) / (0.25 * 100)
    assert floor == pytest.approx([expected, 0], abs=1e-5)
