"""Rebuild the judges' count tables: python -m docs.remake.studies.judges CSV OUT

CSV has a row for each task of github.com/llm4eval/LLMJudge-benchmark: its name, and then a column
of grades for each judge. OUT is a new file; the package's own is dram_gym/data/judges.npz.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from dram_gym.envs.judges import FORMAT, VERSION
from dram_gym.support.storage import write_archive

GRADES, LEAST_SHARE = range(4), 0.02
CREDIT = (
    "Model-labelled by the entrants of the LLMJudge challenge; Rahmani et al., arXiv:2502.13908; "
    "github.com/llm4eval/LLMJudge-benchmark; MIT licence, Copyright (c) 2023 LLMJudge-Benchmark."
)


def main(source: Path, out: Path) -> None:
    grades = pd.read_csv(source, index_col=0)
    grades = grades[grades.isin(GRADES).all(axis=1)].astype(int)
    shares = pd.DataFrame([(grades == grade).mean() for grade in GRADES])
    grades = grades.loc[:, shares.min() >= LEAST_SHARE]
    if grades.shape[1] < 3:
        raise ValueError(
            f"{source} has fewer than three columns that use every grade from 0 to 3; give it a "
            "column of task names, and then one of grades for each judge"
        )
    members = np.array(list(itertools.combinations(range(grades.shape[1]), 3)), np.uint16)
    counts = np.zeros((len(members), *[len(GRADES)] * 3), np.uint32)
    for table, three in zip(counts, members, strict=True):
        np.add.at(table, tuple(grades.to_numpy().T[three]), 1)
    method = (
        f"Counts over the {len(grades):,} tasks whose grades are all from 0 to 3, for the "
        f"{grades.shape[1]} judges who give each grade to at least {LEAST_SHARE:.0%} of them."
    )
    header = {"format": FORMAT, "version": VERSION, "names": list(grades.columns)}
    header["notes"] = {"method": method, "credit": CREDIT}
    write_archive(out, header, {"members": members, "counts": counts}, overwrite=False)
    print(method)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
