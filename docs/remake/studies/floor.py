"""About the least regret on DRAM-Random-v0: python -m docs.remake.studies.floor

It is an estimate, not a bound. An ideal principal knows each pair's truthful matrix of least
variance, and has only to estimate what that pays. The error is normal. In each step it takes the
margin that best trades overpay against lost reports and a price on violating, or it fact-checks if
that is cheaper. The price is the least at which 1% of episodes have a violation.
"""

import numpy as np
from scipy import optimize, special

import dram_gym
from dram_gym.design.known_law.program import deviations
from dram_gym.evaluation.seeds import first_seed
from dram_gym.support.arrays import Floats

_TOLERANCE, _PATHS = 0.01, 100
_MARGINS = np.linspace(0, 7, 141)  # In standard errors.


def least_deviation(joint: Floats, cost: float) -> float:
    """The least standard deviation of one round's pay, among truthful matrices."""
    weights, effort = deviations(len(joint))
    gaps = (weights.swapaxes(-1, -2) @ joint).reshape(len(effort), -1)
    chances = joint.ravel()
    covariance = np.diag(chances) - np.outer(chances, chances)
    found = optimize.minimize(
        lambda rewards: (rewards @ covariance @ rewards, 2 * covariance @ rewards),
        np.eye(len(joint)).ravel(),
        jac=True,
        method="SLSQP",
        constraints=optimize.LinearConstraint(gaps, cost * effort),
    )
    return float(np.sqrt(found.fun))


def least_regret(episodes: int = 200) -> float:
    """The ideal principal's mean penalized regret."""
    env = dram_gym.DRAMVectorEnv(episodes, instance="random")
    env.reset(seed=first_seed("evaluation", 0))
    rules, hidden = env.rules, env.reveal()
    n, cost = rules.num_agents, rules.cost
    spread = np.array([[least_deviation(law, cost) for law in laws] for laws in hidden.peer_joint])
    ends = rules.schedule.played(np.arange(len(rules.schedule) + 1))
    lengths, seen = np.diff(ends)[1:], ends[1:-1]
    accuracy = hidden.audit_joint.trace(axis1=-2, axis2=-1)
    checking = (rules.audit_cost + (rules.fact_check_scale * accuracy - cost).sum(-1))[:, None]
    lost = n * (rules.lost_report_cost - cost)
    # An estimate's error persists from step to step, so episodes are simulated as random walks.
    walks = np.random.default_rng(0).normal(size=(_PATHS, episodes, n, len(seen)))
    scores = (walks * np.sqrt(np.diff(seen, prepend=0))).cumsum(-1) / np.sqrt(seen)
    errors = spread[..., None] / np.sqrt(seen)

    def play(price: float) -> tuple[float, float]:
        risk = (lost + price / lengths)[:, None] * special.ndtr(-_MARGINS)
        expected = errors[..., None] * _MARGINS + risk
        margins, checks = _MARGINS[expected.argmin(-1)], expected.min(-1).sum(1) > checking
        violates = (scores > margins).any(2) & ~checks
        spent = np.where(violates, lost, ((margins - scores) * errors).sum(2))
        regret = np.where(checks, checking, spent) @ lengths + ends[1] * checking[:, 0]
        return float(regret.mean()), float(violates.any(-1).mean())

    log_price = optimize.brentq(lambda log: play(10**log)[1] - _TOLERANCE, 0, 9, xtol=0.01)
    return play(10**log_price)[0]


if __name__ == "__main__":
    print(f"{round(least_regret(), -2):,.0f}")
