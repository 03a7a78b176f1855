"""The least regret of a search that knows the law: python -m docs.remake.studies.headroom

These are estimates, by dynamic programming over simplified searches. They are not bounds. Costs are
uniform, an offer is exactly what the agent earns, and a refusal loses the step's reports.
"""

import numpy as np

from dram_gym import DRAMEnv, Rules
from dram_gym.benchmark.suites import SUITES
from dram_gym.envs.scenarios import keywords_of
from dram_gym.evaluation.tables import Table
from dram_gym.support.arrays import Floats

_POINTS = 600


def without_grudges(rules: Rules, agents: int, tags: int) -> float:
    """For `agents` who all leave if one does, where a refusal shows one of `tags` answers.

    The costs lie in a box. An answer keeps a share of its volume that is the answer's chance, and
    the box is taken to stay a cube, which is the cheapest shape. So the state is the log volume.
    """
    volumes = np.linspace(-14 * agents, 0, _POINTS * agents)[:, None]
    chances = np.geomspace(1e-3, 0.95, 80)  # Of a refusal.
    taken, refused = volumes + np.log1p(-chances), volumes + np.log(chances / tags)

    def waste(volume: Floats) -> Floats:
        return agents * (rules.cost - rules.min_cost) * np.exp(volume / agents) / 2

    to_come = np.zeros(len(volumes))
    for rounds in _lengths(rules)[::-1]:
        after = [np.interp(each, volumes[:, 0], to_come) for each in (taken, refused)]
        probing = (1 - chances) * (rounds * waste(taken) + after[0])
        probing += chances * (rounds * agents * _loss(rules) + after[1])
        to_come = np.minimum(probing.min(-1), rounds * waste(volumes[:, 0]) + to_come)
    return float(to_come[-1])


def with_grudges(rules: Rules, leaving: int) -> float:
    """Each agent's pay comes down until she refuses once, which loses `leaving` agents' reports.

    A second refusal would add more to her cost than it could save. The state is her last pay.
    """
    pay = np.linspace(rules.min_cost, rules.cost, _POINTS + 1)[1:]
    last, offer = pay[:, None], np.minimum(pay, pay[:, None])
    chance = (last - offer) / (last - rules.min_cost)
    for_good = np.minimum(last * (1 + rules.grudge), rules.cost) - (last + offer) / 2
    to_come, remaining = np.zeros(_POINTS), 0
    for rounds in _lengths(rules)[::-1]:
        taken = rounds * (offer - rules.min_cost) / 2 + np.interp(offer, pay, to_come)
        refused = rounds * leaving * _loss(rules) + remaining * for_good
        to_come, remaining = (taken + chance * (refused - taken)).min(-1), remaining + rounds
    return rules.num_agents * float(to_come[-1])


def _lengths(rules: Rules) -> Floats:
    return np.diff([*rules.schedule.boundaries, rules.horizon])


def _loss(rules: Rules) -> float:
    return rules.lost_report_cost - (rules.min_cost + rules.cost) / 2


def main() -> None:
    rows = []
    for name in ("random", "crowd", "grudge"):
        game = SUITES["3"][name]
        rules = DRAMEnv(**keywords_of(game.env, game.keywords)).rules
        n, tags = rules.num_agents, min(rules.num_agents, rules.num_labels + 1)
        if rules.grudge:
            cells = ["not estimated", *(f"{with_grudges(rules, k):,.0f}" for k in (n, 1))]
        else:
            least = [without_grudges(rules, n, k) for k in (1, tags)]
            cells = [f"{each:,.0f}" for each in (*least, n * without_grudges(rules, 1, 1))]
        rows.append([name, *cells])
    header = ["scenario", "without tags", "with tags", "if refusals did not spread"]
    print(Table(header, rows).markdown())


if __name__ == "__main__":
    main()
