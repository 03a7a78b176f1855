"""What moved into `dram_gym.guided` is still found where release 0.4 had it."""

import pickle
from importlib import import_module

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec

from dram_gym import sb3, wrappers


@pytest.mark.parametrize(
    "module", ["baselines", "dram_gym.sb3", "dram_gym.wrappers", "dram_gym.wrappers.vector"]
)
def test_every_public_name_is_listed_and_loads(module):
    module = import_module(module)
    assert {*module.__all__} <= {*dir(module)}
    assert [getattr(module, name).__name__.split(".")[-1] for name in module.__all__] == [
        *module.__all__
    ]
    with pytest.raises(AttributeError, match="has no attribute 'Nothing'"):
        _ = module.Nothing


@pytest.mark.parametrize(
    ("module", "name"), [("equivariant", "EquivariantPolicy"), ("shared", "SharedPolicy")]
)
def test_an_older_saved_model_finds_its_policys_class(module, name):
    assert pickle.loads(f"cdram_gym.sb3.{module}\n{name}\n.".encode()) is getattr(sb3, name)


def test_an_older_stored_spec_finds_its_wrappers():
    stored = wrappers.MarginAction(gym.make("DRAM-v0")).spec.to_json()
    older = stored.replace("dram_gym.guided.single:", "dram_gym.wrappers.single:")
    assert older != stored
    assert isinstance(gym.make(EnvSpec.from_json(older)), wrappers.MarginAction)


@pytest.mark.parametrize("name", ["probing.books", "neural.network", "wrappers.shapes"])
def test_a_moved_module_is_the_same_one_under_both_names(name):
    new = import_module(f"dram_gym.guided.{name.removeprefix('wrappers.')}")
    assert import_module(f"dram_gym.{name}") is new
