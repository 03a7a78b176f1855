"""How `load_saved` finds the retired wrappers that a stored model was trained through."""

import itertools
import pickle

import pytest

from baselines import load_saved
from dram_gym import evaluate
from dram_gym.wrappers.replay.chain import IncompatibleError
from dram_gym_baselines.retired.shapes import ShapeLayout
from tests.support import STORED

pytestmark = pytest.mark.filterwarnings("ignore:.*are pickles")
MODELS = STORED / "models-0.5"


def score(principal, env="DRAM-Random-v0", **game):
    return evaluate(principal, env, 2, horizon=20_000, **game).penalized_regret.tolist()


def test_two_lengths_tell_the_games_size():
    for size in itertools.product((2, 3, 7, 100), range(2, 17), (1, 2)):
        layout = ShapeLayout(*size)
        assert ShapeLayout.fitting(layout.observation_size, layout.action_size) == layout


def test_an_equivariant_model_survives_pickling_and_is_refused_at_another_size():
    saved = load_saved(MODELS / "shape-equivariant.zip")
    assert score(pickle.loads(pickle.dumps(saved))) == score(saved)
    with pytest.raises(IncompatibleError):
        score(saved, num_labels=6)


def test_a_model_whose_actions_fit_two_kinds_is_refused_until_one_is_named():
    with pytest.raises(ValueError, match="probe or pay; say which"):
        score(load_saved(MODELS / "pay-last-action.zip"), "DRAM-HiddenCost-v0")
