"""./run figures [SECTION ...] [--data DIR]"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from docs.remake import (  # noqa: F401 - They list sections.
    crowds,
    game,
    gradient,
    pages,
    principals,
    published,
    searching,
    standard,
    stock,
    timings,
)
from docs.remake.sections import SECTIONS, Stage
from docs.remake.shell import Shell
from dram_gym.support.checks import unknown


def main() -> None:
    parser = argparse.ArgumentParser("./run figures", description="Remake the manual's figures.")
    parser.add_argument("sections", nargs="*", help=f"default: all of {', '.join(SECTIONS)}")
    parser.add_argument("--data", type=Path, help="the real label files; see docs/contributing.md")
    given = parser.parse_args()
    for name in set(given.sections) - SECTIONS.keys():
        parser.error(unknown("section", name, SECTIONS))
    if given.data and not given.data.is_dir():
        parser.error(f"--data {given.data} is not a folder")
    wanted = {name: SECTIONS[name] for name in given.sections or SECTIONS}
    left_out = [name for name, each in wanted.items() if each.needs_data and not given.data]
    if left_out and given.sections:
        parser.error(f"{', '.join(left_out)} needs --data")

    shell, failed = Shell(pages.ROOT / "results" / "figures", given.data), []
    for stage in Stage:
        names = [name for name in wanted if wanted[name].stage is stage and name not in left_out]
        with ThreadPoolExecutor(1 if stage is Stage.TIMED else len(SECTIONS)) as pool:
            running = {pool.submit(wanted[name].make, shell): name for name in names}
            for done in as_completed(running):
                try:
                    pages.publish(running[done], done.result())
                except Exception as error:  # The other sections are still worth finishing.
                    failed.append(f"{running[done]}: {error!r}")
                else:
                    print(f"Remade {running[done]}.", flush=True)
    if left_out:
        print(f"Not remade, for want of --data: {', '.join(left_out)}.")
    if failed:
        sys.exit("\n".join(["These sections failed:", *failed]))


if __name__ == "__main__":
    main()
