"""A refusal to read, with the options that might settle it. `crowds.advice` tries them."""

from collections.abc import Iterable
from typing import NamedTuple

UNSHARED = "if it is, and no two workers share a task"
"""The one condition under which a reading needs no agreement to be offered."""


class Way(NamedTuple):
    """Options as they are typed in a shell, and the words to put after and before them."""

    option: str
    condition: str = ""
    lead: str = ""


class UnclearError(ValueError):
    """A reading that needs the user's word, with the ways that might settle it, likeliest first.

    It is `narrow` if it doubts only one column of a reading that is otherwise clear.
    """

    def __init__(self, cause: str, ways: Iterable[Way] = (), *, narrow: bool = False) -> None:
        super().__init__(cause)
        self.ways, self.narrow = list(ways), narrow
