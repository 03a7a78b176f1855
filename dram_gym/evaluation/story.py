"""A traced episode in plain sentences."""

import itertools
from typing import Any

from dram_gym.evaluation.tables import money, number, percent
from dram_gym.evaluation.tracing import Traced

Row = dict[str, Any]
_MOST_NAMED = 4  # Agents, or stretches of steps. The others are only counted.
_PAST = {
    "truthful": "stayed truthful",
    "lies": "lied",
    "shirks": "shirked",
    "abstains": "stayed away",
}


def story(found: Traced) -> list[str]:
    """Paragraphs on the whole episode, on its first violation and on its dearest step."""
    steps = [list(rows) for _, rows in itertools.groupby(found.rows, lambda row: row["step"])]
    total = sum(rows[0]["step_cost"] for rows in steps)
    violating = [rows for rows in steps if any(map(_violates, rows))]
    played = sum(rows[0]["rounds"] for rows in steps)
    opening = f"{found.title}. Its penalized regret is {number(total)}."
    if played < found.rules.horizon:
        opening += f" It stopped early, at round {played:,}."
    if violating:
        whole = found.rules.num_agents * played
        tempted = sum(row["rounds"] for row in found.rows if _violates(row)) / whole
        lost = sum(row["rounds"] * (1 - row["truthful"]) for row in found.rows) / whole
        opening += (
            f" There are violations in {len(violating)} of its {len(steps)} steps "
            f"({_stretches([rows[0]['step'] for rows in violating])}). The average agent had a "
            f"violation in {percent(tempted)} of the rounds, and left the truth in {percent(lost)}."
        )
        first = [f"The first violation is in {_when(violating[0])}. {_departures(violating[0])}"]
    else:
        opening, first = f"{opening} There is no violation.", []
    dearest = max(steps, key=lambda rows: rows[0]["step_cost"])
    cost = dearest[0]["step_cost"]
    part = f", or {cost / total:.0%} of the total" if 0 < cost <= total else ""
    why = "It is the step of that first violation." if violating[:1] == [dearest] else _why(dearest)
    last = f"The step that cost most is {_when(dearest)}."
    return [opening, *first, f"{last} Its penalized regret is {number(cost)}{part}. {why}"]


def _violates(row: Row) -> bool:
    return min(row["ic_gap"], row["ir_gap"]) < 0


def _stretches(steps: list[int]) -> str:
    """Rising numbers, as in "steps 3, 7 to 9, 12". Of a long list, only the two ends are given."""
    groups = itertools.groupby(enumerate(steps), lambda pair: pair[1] - pair[0])
    stretches = [[step for _, step in group] for _, group in groups]
    texts = [f"{each[0]} to {each[-1]}" if len(each) > 1 else f"{each[0]}" for each in stretches]
    if len(texts) > 2 * _MOST_NAMED:
        texts[_MOST_NAMED:-_MOST_NAMED] = ["..."]
    return ("steps " if len(steps) > 1 else "step ") + ", ".join(texts)


def _when(rows: list[Row]) -> str:
    row = rows[0]
    last = row["first_round"] + row["rounds"]
    return f"step {row['step']} (rounds {row['first_round'] + 1:,} to {last:,})"


def _why(rows: list[Row]) -> str:
    if any(row["left"] or _violates(row) for row in rows):
        return _departures(rows)
    pay, cost = (
        sum(row[key] for row in rows) / len(rows) for key in ("expected_pay", "agent_cost")
    )
    mostly = "" if all(row["truthful"] == 1 for row in rows) else " in most rounds"
    audits = (
        f" It audited {percent(rate)} of the rounds." if (rate := rows[0]["audit_rate"]) else ""
    )
    return (
        f"Everybody was truthful{mostly}. On average an agent was paid {pay:.4g} a round, for "
        f"work that cost her {cost:.4g}.{audits}"
    )


def _departures(rows: list[Row]) -> str:
    """Those who were tempted, and then those who left for other reasons."""
    tempted = [_temptation(row, rows[row["reference"]]) for row in rows if _violates(row)]
    others = [_following(row) for row in _in_order_of_leaving(rows)]
    sentences = []
    for group, kind in ((tempted, "were tempted"), (others, "left without being tempted")):
        sentences += group[:_MOST_NAMED]
        if len(group) > _MOST_NAMED:
            sentences.append(f"In all, {len(group)} agents {kind}.")
    return " ".join(sentences)


def _in_order_of_leaving(rows: list[Row]) -> list[Row]:
    """Those who left without being tempted, each after the reference whom she followed."""
    waiting = {row["agent"]: row for row in rows if row["left"] and not _violates(row)}
    ordered: list[Row] = []
    for agent in list(waiting):
        chain = []
        while agent in waiting:
            chain.append(waiting.pop(agent))
            agent = chain[-1]["reference"]
        ordered += reversed(chain)
    return ordered


def _temptation(row: Row, reference: Row) -> str:
    ic_gap, ir_gap = row["ic_gap"], row["ir_gap"]
    if ir_gap <= ic_gap:
        reason = (
            f"Agent {row['agent']} was underpaid. Her pay for the truth was {money(-ir_gap)} a "
            f"round less than her cost of {row['agent_cost']:.3g}, which is an IR violation."
        ) + " Lying or shirking beat the truth too, which is an IC violation." * (ic_gap < 0)
    else:
        reason = (
            f"Agent {row['agent']} was tempted to {row['temptation']}. That would have earned her "
            f"{money(-ic_gap)} a round more than the truth, which is an IC violation."
        ) + " The truth did not cover her cost either, which is an IR violation." * (ir_gap < 0)
    changed = reference["left"] and (row["conduct"] == "abstains") != (ir_gap <= ic_gap)
    when = "Once her reference had left too," if changed else "In this step"
    return f"{reason} {when} she {_PAST[row['conduct']]}."


def _following(row: Row) -> str:
    did = f"Agent {row['agent']} {_PAST[row['conduct']]}"
    if row["left"].startswith("after"):
        return f"{did} because her reference, agent {row['reference']}, had left the truth."
    return f"{did}, {row['left']}."
