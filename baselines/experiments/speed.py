"""Speed and memory, each as a ratio to a yardstick timed in the same run."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import psutil

import dram_gym
from dram_gym import DRAMEnv, Mechanism
from dram_gym.envs import families
from dram_gym.support.arrays import Floats
from dram_gym.wrappers import Preprocess, vector

from .. import DRAM, Certified, FactChecking
from . import paper

_KINDS = ("truthful", "audited", "random")
_BATCH, _RANDOM = 128, "DRAM-Random-v0"
_FIRST_STEP = "env = gymnasium.make({!r}); env.reset(seed=0); env.step(env.action_space.sample())"


class Ratio(NamedTuple):
    """One line of the benchmark."""

    name: str
    ours: float
    yardstick: float
    unit: str

    @property
    def ratio(self) -> float:
        return self.ours / self.yardstick


def measure(with_training: bool) -> Iterator[Ratio]:
    """Every line of the benchmark."""
    yield _flat_memory()  # First, while the process is still small.
    yield from map(_single_step, _KINDS)
    yield from map(_vector_step, _KINDS)
    yield from map(_drawn_reset, ("DRAM-Random-v0", "DRAM-Skewed-v0", "DRAM-LowerBound-v0"))
    yield from map(_wrapped_step, (None, _BATCH))
    yield from _own_policies()
    yield _many_labels()
    yield _long_step()
    yield _paper_experiment()
    yield _scoring()
    yield from _crowd(cascade=False)
    yield from _crowd(cascade=True)
    yield from _starts()
    if with_training:
        yield _training()


def _race(*contenders: tuple[Callable[[], Any], int], repeats: int = 7) -> list[float]:
    """Mean seconds per call for each (function, calls), in turns so that load hits all alike."""
    for function, _ in contenders:
        function()  # A first call may compile.
    totals = [0.0] * len(contenders)
    for _ in range(repeats):
        for index, (function, calls) in enumerate(contenders):
            start = time.perf_counter()
            for _ in range(calls):
                function()
            totals[index] += (time.perf_counter() - start) / calls
    return [total / repeats for total in totals]


def _actions(rules: dram_gym.Rules, kind: str, batch: tuple[int, ...] = ()) -> list[Floats]:
    """A few different actions. The "audited" ones are truthful too, and audit every round."""
    rng = np.random.default_rng(0)
    actions = rng.uniform(-1, 1, (7, *batch, rules.action_size)).astype(np.float32)
    if kind == "random":
        return list(actions)
    actions *= 1e-3
    actions[..., -1] = 0
    return list(
        actions + rules.encode(Mechanism(3 * np.eye(rules.num_labels), int(kind == "audited")))
    )


def _stepper(env: Any, actions: list[Any]) -> Callable[[], None]:
    """Steps an environment on and on. Its resets are part of the time."""
    env.reset(seed=0)
    cycle = itertools.cycle(actions)

    def step() -> None:
        _, _, terminated, truncated, _ = env.step(next(cycle))
        if terminated[0] if isinstance(terminated, np.ndarray) else terminated or truncated:
            env.reset()

    return step


def _single_step(kind: str) -> Ratio:
    env: Any = gym.make("DRAM-v0")
    ours = _stepper(env, _actions(env.unwrapped.rules, kind))
    seconds, yardstick = _race(
        (ours, 4 * len(env.unwrapped.rules.schedule)),
        (_stepper(gym.make("CartPole-v1"), [0, 1]), 500),
        repeats=100,
    )
    return Ratio(f"one step, {kind} actions / a CartPole-v1 step", seconds, yardstick, "s")


def _vector_step(kind: str) -> Ratio:
    env: Any = gym.make_vec("DRAM-v0", num_envs=1024)
    ours = _stepper(env, _actions(env.unwrapped.rules, kind, (1024,)))
    rng, table = np.random.default_rng(0), np.full((1024, 27), 1 / 27)
    steps = len(env.unwrapped.rules.schedule)
    seconds, yardstick = _race(
        (ours, steps), (lambda: rng.multinomial(10_000, table), steps), repeats=8
    )
    return Ratio(f"1024 steps, {kind} actions / a (1024, 27) multinomial", seconds, yardstick, "s")


def _wrapped_step(batch: int | None) -> Ratio:
    """With actions like a learner's: about agreement, with its noise."""
    make: Any = partial(gym.make_vec, _RANDOM, batch) if batch else partial(gym.make, _RANDOM)
    bare, env = make(), (vector.Preprocess if batch else Preprocess)(make())
    actions = np.random.default_rng(0).normal(0, 0.2, (7, *(env.action_space.shape or ())))
    actions += np.tile([*np.eye(3).ravel(), 0], 3)
    yardstick = _stepper(
        bare, _actions(bare.unwrapped.rules, "truthful", (batch,) if batch else ())
    )
    steps = len(bare.unwrapped.rules.schedule)
    ours = _stepper(env, list(actions.astype(np.float32)))
    seconds = _race((ours, steps), (yardstick, steps), repeats=7 if batch else 200)
    name = f"{f'{batch} steps' if batch else 'one step'} of {_RANDOM} through Preprocess / bare"
    return Ratio(name, seconds[0], seconds[1], "s")


def _own_policies() -> Iterator[Ratio]:
    """What scoring adds to the loop that a user would write, for policies that cost nothing."""
    env: Any = gym.make(_RANDOM)
    mechanism, episodes = Mechanism(3 * np.eye(3)), 100
    action = env.unwrapped.rules.encode(mechanism)

    def constant(observation: Any) -> Any:
        return action

    class Constant(dram_gym.Principal):
        def design(self, history: dram_gym.History) -> Mechanism:
            return mechanism

    def loop() -> None:
        for seed in range(episodes):
            (observation, _), ended = env.reset(seed=seed), False
            while not ended:
                observation, _, ended, _, _ = env.step(constant(observation))

    for name, policy in {"function": constant, "Principal": Constant}.items():
        ours, yardstick = _race(
            (partial(dram_gym.evaluate, policy, _RANDOM, episodes), 1), (loop, 1)
        )
        yield Ratio(f"scoring a constant {name} / a plain loop", ours, yardstick, "s")


def _many_labels() -> Ratio:
    score = partial(dram_gym.evaluate, FactChecking, _RANDOM, 1, num_labels=30)
    three, four = _race(*((partial(score, num_agents=n), 1) for n in (3, 4)))
    return Ratio("fact-checking with 30 labels, three agents / four", three, four, "s")


def _drawn_reset(env_id: str) -> Ratio:
    envs = gym.make(env_id), gym.make("DRAM-v0")
    seconds, yardstick = _race(*((env.reset, 20) for env in envs), repeats=20)
    return Ratio(f"a reset of {env_id} / of DRAM-v0", seconds, yardstick, "s")


def _long_step() -> Ratio:
    envs = [DRAMEnv(horizon=1000 * rounds, schedule=rounds) for rounds in (10**9, 10**3)]
    seconds, yardstick = _race(
        *((_stepper(env, _actions(env.rules, "truthful")), 1000) for env in envs)
    )
    return Ratio("a step of 10^9 rounds / one of 10^3", seconds, yardstick, "s")


def _paper_experiment() -> Ratio:
    """The yardstick only draws and counts one episode's rounds; it is scaled to all of them."""
    instance, rng = families.paper(), np.random.default_rng(0)
    assert instance.skills is not None
    thresholds = instance.skills.cumsum(-1)

    def draw_rounds() -> None:
        truth = rng.integers(3, size=10**6)
        seen = []
        for limits in thresholds:
            uniform = rng.random(len(truth))
            seen.append((uniform > limits[truth, 0]).astype(np.int8) + (uniform > limits[truth, 1]))
        for own, peer in zip(seen, np.roll(seen, -1, axis=0), strict=True):
            np.bincount(3 * own + peer, minlength=9)

    ours, one_episode = _race((lambda: paper.run("log-horizon"), 1), (draw_rounds, 2))
    name = "the paper's experiment / drawing its rounds with NumPy"
    return Ratio(name, ours, paper.EPISODES * one_episode, "s")


def _scoring() -> Ratio:
    ours, yardstick = _race(
        (lambda: dram_gym.evaluate(Certified, "DRAM-v0", 250), 1),
        (lambda: dram_gym.evaluate(DRAM, "DRAM-v0", 250), 5),
        repeats=3,
    )
    return Ratio("scoring Certified / scoring DRAM, on 250 episodes", ours, yardstick, "s")


def _crowd(cascade: bool) -> Iterator[Ratio]:
    steps = []
    for size in (1000, 100):
        env = DRAMEnv(num_agents=size, horizon=10**8, schedule=10**5)
        rewards = np.tile(3 * np.eye(3), (size, 1, 1))
        rewards[size // 2] *= not cascade  # One unpaid agent leaves, and then all the others do.
        steps.append(_stepper(env, [env.rules.encode(Mechanism(rewards))]))
    times = _race(*((step, 5) for step in steps), repeats=20)
    memory = [_peak_memory(step) for step in steps]
    name = f"a step of 1000 agents / of 100{', all leaving in a cascade' * cascade}"
    yield Ratio(name, times[0], times[1], "s")
    yield Ratio("the same, in peak memory", memory[0], memory[1], "B")


def _peak_memory(function: Callable[[], None]) -> int:
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _flat_memory() -> Ratio:
    """By the process's resident memory, since tracing a million steps would take minutes."""
    env = DRAMEnv(schedule=1)
    step = _stepper(env, _actions(env.rules, "truthful"))
    sizes = []
    for steps in (10**4, 10**6 - 10**4):
        for _ in range(steps):
            step()
        sizes.append(psutil.Process().memory_info().rss)
    return Ratio("memory after 10^6 one-round steps / after 10^4", sizes[1], sizes[0], "B")


def _starts() -> Iterator[Ratio]:
    """A new process's imports and first step, with an empty cache and then with a full one."""
    with tempfile.TemporaryDirectory() as caches:

        def start(modules: str, env_id: str, cache: str) -> None:
            code = f"import {modules}; {_FIRST_STEP.format(env_id)}"
            variables = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", code], env=variables, check=True)

        ours = partial(start, "gymnasium, dram_gym", "DRAM-v0")
        cold, warm, yardstick = _race(
            (lambda: ours(tempfile.mkdtemp(dir=caches)), 1),
            (lambda: ours(caches), 1),
            (lambda: start("gymnasium", "CartPole-v1", caches), 5),
            repeats=3,
        )
    yield Ratio("start and first step, compiling / CartPole-v1's", cold, yardstick, "s")
    yield Ratio("start and first step, cached / CartPole-v1's", warm, yardstick, "s")


def _training() -> Ratio:
    from .ppo_timing import ppo_turns

    with ppo_turns() as (ours, idle):
        seconds, yardstick = _race((ours, 1), (idle, 1), repeats=4)
    return Ratio("a PPO rollout and update / on a do-nothing environment", seconds, yardstick, "s")
