"""What a user should know of a finished run before she relies on it."""

from pathlib import Path

import numpy as np

from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.wrappers import vector

from ..dram import DRAM
from .policy import Network, load_policy, trained
from .run import MIXTURE, POLICY, Run

_EPISODES = 100


def concerns(folder: Path) -> list[str]:
    """Whether the best checkpoint does worse than DRAM, or ends on a limit of its levels."""
    run, found = Run.load(folder), []
    if run.untrained or run.env == MIXTURE:
        return []
    policy = load_policy(folder / POLICY)
    plan = Plan.of(run.env, _EPISODES, 0, run.keywords, "validation")
    if plan.rules.fact_check_scale <= plan.rules.max_payment:
        played = run_entries([Entry(trained(run, policy), plan), Entry(DRAM, plan)])
        ours, theirs = (each.penalized_regret.mean() for each in played)
        if ours > theirs:
            found.append(
                f"this run ends worse than DRAM, with penalized regret {ours:,.0f} against "
                f"{theirs:,.0f} on {_EPISODES} of the validation episodes"
            )
    if run.action == "preprocessed":
        assert isinstance(policy, Network)
        for limit, share in _at_limits(policy, plan).items():
            if share > 0.5:
                found.append(
                    f"{share:.0%} of the agents end at the {limit} level that Preprocess allows, "
                    "so this policy has not learned what to pay them"
                )
    return found


def _at_limits(network: Network, plan: Plan) -> dict[str, float]:
    """The shares of agents whose last level is the least, and the most, that it can be."""
    env = vector.Preprocess(plan.make_env(len(plan.parts[0])))
    observation, _ = env.reset(seed=plan.settings()["first_seed"])
    state = None
    for _ in range(len(plan.rules.schedule)):
        action, state = network.predict(observation, state)
        observation = env.step(action)[0]
    space = env.single_observation_space
    levels, low, high = (
        env.layout.split(each).agents[..., 0]
        for each in (observation, space.low, space.high)  # type: ignore[attr-defined]
    )
    return {"lowest": np.isclose(levels, low).mean(), "highest": np.isclose(levels, high).mean()}
