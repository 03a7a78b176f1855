"""One episode of an evaluation, step by step and agent by agent."""

import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dram_gym.evaluation import playing
from dram_gym.evaluation.naming import game_name
from dram_gym.evaluation.parallel import Entry, run_entries
from dram_gym.evaluation.plan import Plan
from dram_gym.evaluation.seeds import MAX_EPISODES, parts_of, seed_name
from dram_gym.game.conduct import conduct_in
from dram_gym.game.game import Game
from dram_gym.game.regret import ACCOUNTS
from dram_gym.game.rules import Rules
from dram_gym.support.checks import as_count

if TYPE_CHECKING:
    from pandas import DataFrame

WORST = "worst"


class Traced(NamedTuple):
    """An episode's number and rules, a title for it, and a row for each step and agent."""

    episode: int
    rules: Rules
    title: str
    rows: list[dict[str, Any]]


def trace(
    policy: Any,
    env: Any = "DRAM-v0",
    episode: int | str = 0,
    seed: int = 0,
    *,
    episodes: int = 1000,
    **keywords: Any,
) -> "DataFrame":
    """Play one episode of `evaluate` with these arguments, and list what happened in it.

    A policy that does not play in batches may carry state from one episode to the next, so it
    plays the earlier episodes first. If a mechanism is refused in the chosen episode, you get a
    warning and the steps before it.

    Args:
        policy: anything that `evaluate` accepts.
        env: likewise.
        episode: its number, from 0; or "worst", for the one of most penalized regret.
        seed: the evaluation's `seed`, or the `first_seed` in the settings of any results.
        episodes: how many episodes "worst" is chosen from.
        keywords: the environment's keywords.

    Returns:
        A row for each step and agent, in that order; docs/tracing.md defines the columns. Its
        `attrs["episode"]` is the episode's number.

    Examples:
        With the rows of her matrix swapped, agent 1 is paid to lie, and agent 0 follows her.

        >>> from dram_gym import Mechanism
        >>> swapped = Mechanism([[[1, -1], [-1, 1]], [[-1, 1], [1, -1]]])
        >>> table = trace(lambda _: swapped, "DRAM-CatTiger-v0", horizon=32)
        >>> table.left.tolist(), table.temptation[1]
        (['after agent 1', 'by herself'], 'report 1 when she sees 0, and 0 when she sees 1')
    """
    import pandas as pd

    found = traced(policy, env, episode, seed, episodes, keywords)
    table = pd.DataFrame(found.rows)
    table.attrs["episode"] = found.episode
    return table


def traced(
    principal: Any,
    env: Any,
    episode: int | str,
    seed: int,
    episodes: int,
    keywords: dict[str, Any],
    name: str = "",
) -> Traced:
    """As `trace`. A `name` takes the place of the policy's own in the title."""
    stream, seed, offset = parts_of(seed)
    if isinstance(episode, str) and episode != WORST:
        raise ValueError(f'episode must be a whole number or "{WORST}", not {episode!r}')
    wanted = (
        None if episode == WORST else offset + as_count("episode", episode, 0, MAX_EPISODES - 1)
    )
    plan = Plan.for_env(env, episodes if wanted is None else wanted + 1, seed, keywords, stream)
    policy = playing.as_policy(principal)

    numbers = range(plan.parts[-1].stop)
    if playing.in_batches(policy, plan):  # Its episodes do not depend on one another.
        if wanted is None:
            wanted = int(run_entries([Entry(policy, plan)])[0].penalized_regret.argmax())
        numbers = range(wanted, wanted + 1)
    keeper = _Keeper(wanted)
    try:
        playing.play_loop(policy, plan, numbers, keeper)
        _, number, steps = keeper.kept
    except ValueError as error:
        if wanted is None or wanted not in keeper.playing:
            raise
        number, steps = wanted, keeper.playing[wanted]
        warnings.warn(f"this trace stops early, at an error: {error}", stacklevel=3)
    game = f"{game_name(plan.env_id, plan.keywords)} ({seed_name(stream, seed)})"
    title = f"Episode {number} of {game}, played by {name or policy._name}"
    rows = [row for step, kept in enumerate(steps) for row in _rows(step, *kept)]
    return Traced(number, plan.rules, title, rows)


class _Keeper:
    """Watches play, and keeps the steps of the wanted episode, or else of the dearest so far."""

    def __init__(self, wanted: int | None) -> None:
        self._wanted = wanted
        self.playing: dict[int, list[tuple[Game, int]]] = {}
        self.kept: tuple[float, int, list[tuple[Game, int]]] = -np.inf, 0, []

    def __call__(self, game: Game, numbers: range) -> None:
        for e, number in enumerate(numbers):
            if self._wanted in (None, number):
                self.playing.setdefault(number, []).append((game.snapshot(), e))
                if game.over:
                    ended = game.figures[e]["penalized_regret"], number, self.playing.pop(number)
                    self.kept = max(self.kept, ended, key=lambda each: each[0])


def _rows(step: int, game: Game, e: int) -> list[dict[str, Any]]:
    assert game.last is not None
    offer, play = game.last
    step_cost = float(game.accounts[e, :, ACCOUNTS.index("penalized_regret")].sum())
    return [
        {
            "step": step,
            "agent": i,
            "first_round": game.round - offer.rounds,
            "rounds": offer.rounds,
            "reference": int(offer.law.pairing.references[e, i]),
            "audit_rate": float(offer.audit_rate[e]),
            "agent_cost": float(offer.costs[e, i]),
            "ic_gap": float(game.gaps.ic_gap[e, i]),
            "ir_gap": float(game.gaps.ir_gap[e, i]),
            "temptation": conduct.temptation,
            "conduct": conduct.did,
            "truthful": float(play.truthful[e, i]),
            "left": conduct.left,
            **dict(zip(ACCOUNTS, game.accounts[e, i].tolist(), strict=True)),
            "step_cost": step_cost,
        }
        for i, conduct in enumerate(conduct_in(game, e))
    ]
