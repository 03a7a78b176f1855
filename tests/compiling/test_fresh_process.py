"""What a new process loads and plays."""

import json
import os
import subprocess
import sys

import numpy as np

import baselines
import dram_gym
from dram_gym import cli
from dram_gym.design import search
from dram_gym.design.certify import rehearse_search
from dram_gym.design.floors import observation_floors
from dram_gym.envs.rehearsal import rehearse_step
from dram_gym.game import history
from dram_gym.game.regret import add_realised
from dram_gym.game.sampling import from_table

EPISODE = """
import json, gymnasium, dram_gym
env = gymnasium.make("DRAM-v0", horizon=100_000)
env.reset(seed=0), env.action_space.seed(0)
truthful = env.unwrapped.rules.encode(dram_gym.Mechanism([[3, 0, 0], [0, 3, 0], [0, 0, 3]], 0.5))
steps, done = [], False
while not done:
    action = env.action_space.sample() if len(steps) % 2 else truthful
    observation, reward, done, _, _ = env.step(action)
    steps.append([*observation.tolist(), reward])
print(json.dumps(steps))
"""
EVERY_ID = """
import json, sys, gymnasium, dram_gym
ids = [name for name in gymnasium.registry if name.startswith("DRAM")]
for name in ids:
    env = gymnasium.make(name)
    env.reset(seed=0), env.action_space.seed(0)
    for _ in range(5):
        env.step(env.action_space.sample())
print(json.dumps([ids, list(sys.modules)]))
"""
MAIN_PATH = """
import gc; gc.disable()  # It would slow the loading of torch.
import contextlib, json, os, sys, gymnasium, baselines, dram_gym
from dram_gym import cli, wrappers
from baselines.learned import checkpoints
checkpoints.VALIDATION_EPISODES = checkpoints._BASELINE_EPISODES = 1
from matplotlib.figure import Figure
Figure.savefig = lambda _, path, **__: path.touch()  # Rendering is slow.
os.chdir(os.environ["FOLDER"])
env = wrappers.Preprocess(gymnasium.make("DRAM-v0"))
dram_gym.trace(lambda _: env.action_space.sample(), env)
dram_gym.run_suite(baselines.Certified, episodes=1)
for command in (
    "train --suite 4 --steps 0 --out entry",
    "benchmark --suite 4 --principals entry,dram --episodes 1 --json",
    "compare --env random --principals entry/random/best.zip --episodes 1 --json",
):
    with contextlib.redirect_stdout(sys.stderr):
        assert not cli.app(command.split(), standalone_mode=False)
print(json.dumps(list(sys.modules)))
"""


def run(program, **variables):
    command = [sys.executable, "-c", program]
    return json.loads(subprocess.check_output(command, env=os.environ | variables))


def test_plain_python_plays_the_same_episode_as_compiled_code():
    plain, compiled = (run(EPISODE, NUMBA_DISABLE_JIT=flag) for flag in "10")
    np.testing.assert_allclose(plain, compiled, rtol=1e-6, atol=1e-9)


def test_stepping_every_id_loads_no_heavy_library():
    ids, modules = run(EVERY_ID)
    assert "DRAM-Learners-v0" in ids
    assert not {"scipy.optimize", "pandas", "joblib", "torch", "matplotlib"} & set(modules)


def test_the_command_starts_without_a_heavy_library():
    modules = run("import json, sys, dram_gym.cli; print(json.dumps(list(sys.modules)))")
    assert not {"scipy.stats", "pandas", "torch", "matplotlib"} & set(modules)


def test_the_users_own_compiled_code_keeps_blas():
    program = "import dram_gym, numba.np.arraymath as m; print(int(m._HAVE_BLAS))"
    assert run(program) == 1


def test_the_command_says_once_what_is_compiling_and_for_how_long(capsys):
    said = set()
    for kernel in (history.write_observation, search.add_best_of_one, search.add_best_of_two):
        cli._say_compiling(said, kernel.__module__)
    cli._say_compiling(said, "a_users_module")
    cli._say_compiling(said, "dram_gym.crowds.responses")
    step, certified, other = capsys.readouterr().err.splitlines()
    assert "the game's step, which takes about" in step
    assert "the search for a mechanism" in certified
    assert "some further code" in other


def test_the_main_path_loads_no_guided_code(tmp_path):
    modules = run(MAIN_PATH, FOLDER=str(tmp_path))
    assert {"dram_gym.wrappers.preprocess", "dram_gym_baselines.learned.training"} <= {*modules}
    assert [name for name in modules if "guided" in name] == []


def test_the_helpers_compile_for_the_types_that_the_game_and_certified_use():
    rehearse_step(), rehearse_search()
    dram_gym.evaluate(baselines.Certified, "DRAM-v0", 2, horizon=1000)
    for kernel in (from_table, add_realised, observation_floors, search.add_best_of_one):
        assert len(kernel.signatures) == 1, kernel
