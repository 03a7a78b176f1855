"""The check that batches gave what the plain loop would have.

The loop plays the first, the last and the worst episode again. In each step the policy's action
must be the batch's, to float32 rounding. The batch's is then the one played, so that rounding
cannot lead the two apart, and the episode must end with the same regret.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.playing import play_batch, play_loop
from dram_gym.evaluation.progress import Advance, Ticker, by_steps
from dram_gym.evaluation.results import Results
from dram_gym.wrappers.replay.policy import ModelPolicy

_MOST_KEPT = 2**24  # Numbers in a batch's actions. That is 2,000 steps of the usual games.
_ABSOLUTE, _RELATIVE = 2e-5, 1e-4  # Rounding adds up over the layers of a network.
_CAUSES = (
    "Most likely the policy mixes the episodes of a batch, draws random numbers, keeps state "
    "outside `state`, reads the environment, or was changed after a worker imported it; or the "
    "game draws from a generator that it was not given. To play the loop, pass "
    "dram_gym.wrappers.ModelPolicy(policy, loop=True), or for a saved model give loop=True"
)


class Batch(NamedTuple):
    """A part's results, and the policy's [steps, ...] actions in the episodes that it offers."""

    part: range
    results: Results
    actions: dict[int, Any]


def taped_batch(policy: ModelPolicy, plan: Plan, part: range, advance: Advance | None) -> Batch:
    """Play a part, in any process. Without `advance`, a long one tells of its progress itself."""
    advance = advance or Ticker(f"episodes {part[0]} to {part[-1]}", len(part))
    tape: list[Any] = []

    def keep(_: range, step: int, action: Any) -> Any:
        if step * np.size(action) < _MOST_KEPT:
            tape.append(np.array(action))
        return action

    results = play_batch(policy, plan, part, by_steps(advance, len(plan.rules.schedule)), keep)
    rows = 0, len(part) - 1, int(results.penalized_regret.argmax())
    return Batch(part, results, {part[e]: np.array([each[e] for each in tape]) for e in rows})


def check(policy: ModelPolicy, plan: Plan, batches: Sequence[Batch]) -> None:
    """Refuse batches that the loop, in this process, does not repeat."""
    actions = {number: tape for each in batches for number, tape in each.actions.items()}
    regrets = {
        number: each.results.penalized_regret[number - each.part.start]
        for each in batches
        for number in each.actions
    }
    chosen = sorted({min(regrets), max(regrets), max(regrets, key=regrets.__getitem__)})

    def compare(numbers: range, step: int, action: Any) -> Any:
        if step >= len(tape := actions[numbers[0]]):
            return action
        found = np.asarray(action).reshape(tape[step].shape)
        if not (abs(found - tape[step]) <= _ABSOLUTE + _RELATIVE * abs(found)).all():
            raise ValueError(f"{policy._name} acts otherwise in a batch than alone. {_CAUSES}")
        return tape[step][None]

    watch = by_steps(Ticker("checking the batches", len(chosen)), len(plan.rules.schedule))
    looped = play_loop(policy, plan, chosen, watch, compare).penalized_regret
    for number, regret in zip(chosen, looped, strict=True):
        whole = len(actions[number]) == len(plan.rules.schedule)
        if whole and not np.isclose(regret, regrets[number], rtol=1e-6):
            raise ValueError(
                f"the same actions end episode {number} otherwise in a batch than alone. {_CAUSES}"
            )
