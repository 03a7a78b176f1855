"""dram-gym trace"""

from typing import Annotated

import typer

from dram_gym.cli import options, output
from dram_gym.cli.catalogue import entrants
from dram_gym.evaluation.episode import draw_gaps, draw_pay
from dram_gym.evaluation.figures import figure_at
from dram_gym.evaluation.story import story
from dram_gym.evaluation.tables import as_csv
from dram_gym.evaluation.tracing import WORST, traced
from dram_gym.support.storage import write_text


def trace(
    principal: Annotated[
        str,
        typer.Option(
            "--principal",
            "--principals",
            metavar="NAME",
            help="One principal, as compare names it.",
        ),
    ] = "dram",
    env: options.Env = "DRAM-v0",
    episode: Annotated[
        str, typer.Option(metavar="K|worst", help="Its number, from 0; or the dearest episode.")
    ] = WORST,
    episodes: Annotated[int, typer.Option(help="The episodes that the worst is among.")] = 1000,
    seed: options.Seed = 0,
    settings: options.Set = None,
    instance: options.InstanceFile = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Explain one episode of compare: who left the truth, why, and at what cost."""
    output.check_folder(out, overwrite)
    env, keywords = options.game_from(env, settings, instance)
    runs = [run for row in entrants(principal).values() for run in row]
    if len(runs) > 1:
        raise ValueError(f"a trace is of one principal, but {principal!r} names {len(runs)}")
    chosen = int(episode) if episode.isdecimal() else episode
    found = traced(runs[0].principal, env, chosen, seed, episodes, keywords)

    if as_json:
        output.show_json({"episode": found.episode, "story": story(found), "rows": found.rows})
    else:
        for paragraph in story(found):
            output.say(paragraph)
            output.say("")
    if folder := output.make_folder(out, "trace", as_json):
        write_text(folder / "trace.csv", as_csv(found.rows))
        with figure_at(folder / "episode.png", (7.5, 7.5)) as figure:
            above, below = figure.subplots(2, sharex=True)
            draw_pay(found, above).set_xlabel("")
            draw_gaps(found, below)
        if not as_json:
            output.say(f"The table of every step and the episode's plot are in {folder}")
