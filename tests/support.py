"""Random inputs, and slow, plain versions of the mathematics to test the real ones against."""

import contextlib
import io
import itertools
import json
import runpy
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import strategies as st

from dram_gym import DRAMEnv, Instance, Mechanism
from dram_gym.evaluation.seeds import first_seed

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
STORED = ROOT / "tests" / "stored"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real label data is absent")
generators = st.integers(0, 2**32).map(np.random.default_rng)
quietly = pytest.mark.filterwarnings(
    "ignore:.*(no principal's guarantee holds|as well as the oracle|beats the oracle only)"
)


def python(folder, *arguments):
    """What `python SCRIPT ...` or `python -m MODULE ...` prints, run in this process."""
    as_module = arguments[0] == "-m"
    words, printed = [str(each) for each in arguments[as_module:]], io.StringIO()
    run = runpy.run_module if as_module else runpy.run_path
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(printed),
        mock.patch("sys.argv", words),
    ):
        try:
            run(words[0], run_name="__main__")
        except SystemExit as stop:
            if stop.code:
                raise
    return printed.getvalue()


def short(env_id):
    """Keywords that leave an id only a few steps."""
    return {"horizon": 60} | ({"delay": 10} if env_id == "DRAM-Delayed-v0" else {})


def edx_joints():
    return [np.array(joint) for joint in json.loads((DATA / "edx" / "joints.json").read_text())]


def symmetric(*accuracies, d=2):
    skills = [np.where(np.eye(d), a, (1 - a) / (d - 1)) for a in accuracies]
    return Instance(np.full(d, 1 / d), skills)


def random_joint(rng, d):
    """A law of two correlated observations."""
    joint = rng.dirichlet(np.ones(d * d)).reshape(d, d) + rng.uniform(0, 0.6) * np.eye(d)
    return joint / joint.sum()


def random_world(rng, n, d, form=None):
    """An instance of any form, with its table over (truth, observations); no truth is one row."""
    form = form or rng.choice(["skills", "truth", "types"])
    prior = rng.dirichlet(np.full(d, 4))
    skills = 0.5 * np.eye(d) + 0.5 * rng.dirichlet(np.ones(d), (n, d))
    table = np.zeros((d,) * (n + 1))
    for y, *seen in np.ndindex(table.shape):
        table[y, *seen] = prior[y] * np.prod([skills[i, y, x] for i, x in enumerate(seen)])
    if form == "skills":
        return Instance(prior, skills), table
    table = 0.8 * table + 0.2 * rng.dirichlet(np.ones(table.size)).reshape(table.shape)
    if form == "truth":
        return Instance.from_joint(table, has_truth=True), table
    return Instance.from_joint(table.sum(0)), table.sum(0)[None]


def random_references(rng, n):
    return [int((i + rng.integers(1, n)) % n) for i in range(n)]


def pure_strategies(d):
    """Every (reports by observation, whether she looks); None is abstaining."""
    maps = [(g, True) for g in itertools.product(range(d), repeat=d)]
    return [*maps, *(((z,) * d, False) for z in range(d)), (None, False)]


def expected_pay(table, agent, reference, own, theirs, rewards, audit_rate):
    """By adding up every outcome."""
    if own is None:
        return 0.0
    pay = 0.0
    for y, *seen in np.ndindex(table.shape):
        report, label = own[seen[agent]], y if len(table) > 1 else seen[agent]
        unaudited = 0 if theirs is None else rewards[report, theirs[seen[reference]]]
        pay += table[y, *seen] * (
            audit_rate * rewards[report, label] + (1 - audit_rate) * unaudited
        )
    return pay


def utilities(joint, rewards, cost):
    """Every pure strategy's utility against a truthful reference."""
    identity = tuple(range(len(joint)))
    return {
        (g, looks): expected_pay(joint[None], 0, 1, g, identity, rewards, 0) - cost * looks
        for g, looks in pure_strategies(len(joint))
    }


def constraint_slack(joint, rewards, cost):
    """By how much the tightest constraint of the paper's LP holds."""
    slacks = [-row @ joint.sum(0) for row in rewards]
    for x, z in np.ndindex(joint.shape):
        pay = joint[x] @ rewards[z] / joint[x].sum()
        slacks.append(pay - cost if x == z else cost - pay)
    return min(slacks)


def exact_action(rules, rewards, audit_rate=0.0):
    """In float64, so that nothing is rounded."""
    shape = (rules.num_agents, rules.num_labels, rules.num_labels)
    return np.append(np.broadcast_to(rewards, shape) / rules.max_payment, audit_rate)


def one_step(rewards, audit_rate=0.0, seed=0, **keywords):
    """The environment, history, reward and info after a first step."""
    env = DRAMEnv(**keywords)
    env.reset(seed=seed)
    observation, reward, _, _, info = env.step(exact_action(env.rules, rewards, audit_rate))
    return env, env.rules.decode(observation), reward, info


def play(principal, env, seed=0):
    """Each step's (mechanism, info) in one episode."""
    observation, _ = env.reset(seed=seed)
    state, done, steps = None, False, []
    while not done:
        action, state = principal.predict(observation, state)
        observation, _, done, _, info = env.step(action)
        steps.append((env.unwrapped.rules.decode_action(action), info))
    return steps


def plain_loop(act, env, episodes, reset=lambda: None):
    """The penalized regrets of `evaluate`'s episodes, as a user's own loop would find them."""
    regrets = []
    for episode in range(episodes):
        reset()
        observation, _ = env.reset(seed=first_seed("evaluation", 0) + episode)
        done = False
        while not done:
            observation, _, done, _, info = env.step(act(observation))
        regrets.append(info["penalized_regret"])
    return regrets


def agreement(env, scale=3.0, audit_rate=0.0):
    rules = env.unwrapped.rules
    return rules.encode(Mechanism(scale * np.eye(rules.num_labels), audit_rate))


def modules_with(text):
    """The names of our modules whose source holds this text."""
    packages = {"dram_gym": ROOT / "dram_gym", "dram_gym_baselines": ROOT / "baselines"}
    return [
        ".".join([name, *path.relative_to(folder).with_suffix("").parts]).removesuffix(".__init__")
        for name, folder in packages.items()
        for path in sorted(folder.rglob("*.py"))
        if text in path.read_text(encoding="utf-8")
    ]
