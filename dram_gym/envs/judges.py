"""Count tables for every three of 22 language-model judges, who graded the same passages 0 to 3.

The grades are model-labelled by the entrants of the LLMJudge challenge (Rahmani et al.,
arXiv:2502.13908). data/judges.LICENSE has the notice, and docs.remake.studies.judges the recipe.
"""

from functools import cache
from importlib import resources
from os import PathLike
from typing import NamedTuple

from dram_gym.support import storage
from dram_gym.support.arrays import Ints

FORMAT, VERSION = "dram-gym-judges", 1


class Triples(NamedTuple):
    """The judges' names; [K, 3] indices into them; and [K, d, d, d] tasks by those three grades."""

    names: list[str]
    members: Ints
    counts: Ints


def read_triples(path: str | PathLike[str]) -> Triples:
    """The tables in a file."""
    data = storage.read_archive(path, FORMAT)
    with storage.parsing(str(path), data, FORMAT, VERSION):
        return Triples(data["names"], data["members"], data["counts"])


@cache
def shipped_triples() -> Triples:
    """The tables that come with the package."""
    with resources.as_file(resources.files("dram_gym") / "data" / "judges.npz") as path:
        return read_triples(path)
