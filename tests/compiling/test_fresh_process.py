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
from dram_gym.design.floors import observation_floors
from dram_gym.game import history
from dram_gym.game.regret import add_realised
from dram_gym.game.sampling import from_table
from dram_gym_baselines.neural import screening
from tests.support import agreement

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
NEW_FINDERS = """
import json, sys
before = list(sys.meta_path)
import dram_gym, baselines
print(json.dumps([repr(each) for each in sys.meta_path if each not in before]))
"""
FIRST_STEP = """
import json, sys, psutil
started, compiled = [], []
STARTS = "subprocess.Popen", "os.fork", "os.posix_spawn", "os.spawn", "os.system"
sys.addaudithook(lambda event, details: event in STARTS and started.append(repr(details)))
import gymnasium, dram_gym, baselines
from dram_gym.support.compiling import when_compiling
with when_compiling(compiled.append):
    env = gymnasium.make("DRAM-v0")
    env.reset(seed=0), env.step(env.action_space.sample())
print(json.dumps([compiled, started + [repr(each) for each in psutil.Process().children()]]))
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
    modules = run(
        "import json, sys, dram_gym.cli, dram_gym.design; print(json.dumps([*sys.modules]))"
    )
    assert not {"scipy.stats", "pandas", "torch", "matplotlib"} & set(modules)


def test_the_users_own_compiled_code_keeps_blas():
    program = "import dram_gym, numba.np.arraymath as m; print(int(m._HAVE_BLAS))"
    assert run(program) == 1


def test_the_command_says_once_what_is_compiling_and_for_how_long(capsys):
    said = set()
    for kernel in (history.write_observation, search.add_best_of_one, search.add_best_of_two):
        cli._say_compiling(said, kernel.__module__)
    cli._say_compiling(said, screening.__name__)
    cli._say_compiling(said, "a_users_module")
    cli._say_compiling(said, "dram_gym.crowds.responses")
    step, certified, learned, other = capsys.readouterr().err.splitlines()
    assert "the game's step, which takes about" in step
    assert "the search for a mechanism" in certified
    assert "the choice among shapes" in learned
    assert "some further code" in other


def test_importing_both_packages_installs_no_import_hook():
    assert run(NEW_FINDERS) == []


def test_a_first_step_compiles_without_a_child_process(tmp_path):
    compiled, children = run(FIRST_STEP, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DISABLE_JIT="0")
    assert compiled
    assert children == []


def test_a_single_game_and_a_batch_under_certified_compile_each_kernel_once():
    env = dram_gym.DRAMEnv()
    env.reset(seed=0), env.step(agreement(env))
    dram_gym.evaluate(baselines.Certified, "DRAM-v0", 2, horizon=1000)
    for kernel in (from_table, add_realised, observation_floors, search.add_best_of_one):
        assert len(kernel.signatures) == 1, kernel
