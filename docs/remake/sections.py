"""The list of sections, and what they share."""

from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, NamedTuple

from docs.remake.pages import Output
from docs.remake.shell import Shell
from dram_gym import Estimate
from dram_gym.evaluation import tables

Make = Callable[[Shell], Output]
Figures = dict[str, Any]
"""One principal's figures, from --json."""


class Stage(Enum):
    """When a section runs. Timings come last, one at a time, with the machine to themselves."""

    PLAYED, FROM_PUBLISHED_ROWS, TIMED = range(3)


class Section(NamedTuple):
    """Figures that are remade together.

    Attributes:
        make: runs the commands, and gives the output.
        needs_data: whether it reads label files that the project does not ship.
        stage: when it runs.
    """

    make: Make
    needs_data: bool
    stage: Stage


SECTIONS: dict[str, Section] = {}


def section(*, needs_data: bool = False, stage: Stage = Stage.PLAYED) -> Callable[[Make], Make]:
    """List a function as the section of its name."""

    def listed(make: Make) -> Make:
        SECTIONS[make.__name__.replace("_", "-")] = Section(make, needs_data, stage)
        return make

    return listed


def compare(shell: Shell, options: str, principal: str) -> Figures:
    """One principal's figures from `dram-gym compare`."""
    command = f"dram-gym compare {options} --principals '{principal}'"
    return shell.json(command)["principals"][principal]


def regret(figures: Figures) -> str:
    """Penalized regret, with its interval."""
    ends = (figures[f"penalized_regret{end}"] for end in ("", "_low", "_high"))
    return tables.amount(Estimate(*ends))


def violations(figures: Figures) -> str:
    """The share of episodes with a violation."""
    return f"{figures['violation_rate']:.1%}"


def both(figures: Figures) -> str:
    """Those two in one cell."""
    return f"{regret(figures)} ({violations(figures)})"


INCENTIVES = [
    "penalized regret",
    "violating episodes",
    "violating rounds",
    "IC regret",
    "IR shortfall",
]


def incentives(figures: Figures) -> list[str]:
    """The cells under `INCENTIVES`."""
    amounts = (tables.money(figures[name]) for name in ("ic_regret", "ir_shortfall"))
    return [
        regret(figures),
        violations(figures),
        tables.percent(figures["violating_share"]),
        *amounts,
    ]


def table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """A Markdown table of cells that are Markdown already."""
    rule = ["---" if k < text_columns else "---:" for k in range(len(header))]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
