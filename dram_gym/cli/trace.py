"""dram-gym trace"""

from typing import Annotated

import typer

from dram_gym.benchmark.entries import for_scenario, plans_for
from dram_gym.benchmark.suites import SUITES, version_of
from dram_gym.cli import folders, options, output
from dram_gym.cli.catalogue import entrants
from dram_gym.cli.field import field_for
from dram_gym.envs.scenarios import keywords_of
from dram_gym.evaluation.episode import draw_gaps, draw_pay
from dram_gym.evaluation.figures import figure_at
from dram_gym.evaluation.story import story
from dram_gym.evaluation.tables import as_csv
from dram_gym.evaluation.tracing import WORST, traced
from dram_gym.support.storage import write_text


@folders.locking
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
        str, typer.Option(metavar="K|worst", help="Its number, from 0; or the one of most regret.")
    ] = WORST,
    episodes: Annotated[
        int | None,
        typer.Option(help="The episodes that the worst is among. Default: 1000, or the suite's."),
    ] = None,
    suite: Annotated[
        str | None, typer.Option(help="Trace an episode of benchmark; --env then names its task.")
    ] = None,
    seed: options.Seed = 0,
    settings: options.Set = None,
    instance: options.InstanceFile = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Explain one episode of compare or benchmark: who left the truth, why, and at what cost."""
    folders.check(out, overwrite)
    rows = entrants(principal)
    if len(runs := [run for row in rows.values() for run in row]) > 1:
        raise ValueError(f"a trace is of one principal, but {principal!r} names {len(runs)}")
    policy = runs[0].principal
    if suite is None:
        env, keywords = options.game_from(env, settings, instance)
    elif instance:
        raise ValueError("a suite's tasks have their own agents, so --suite takes no --instance")
    else:
        if env not in SUITES[suite := version_of(suite)]:
            raise ValueError(
                f"with --suite {suite}, give --env as one of {', '.join(SUITES[suite])}"
            )
        task = SUITES[suite][env]
        changes = options.changes_to(keywords_of(task.env, task.keywords), settings)
        (plan,) = plans_for(suite, [env], episodes, seed, {env: changes}).values()
        (as_entered,) = field_for(suite, principal).rows[next(iter(rows))]
        if (policy := for_scenario(as_entered.principal, env)) is None:
            raise ValueError(f"{principal} has no finished policy for {env}")
        env, keywords, episodes = plan.env_id, plan.keywords, plan.parts[-1].stop
        seed = plan.settings()["first_seed"]
    chosen = int(episode) if episode.isdecimal() else episode
    episodes = 1000 if episodes is None else episodes
    found = traced(policy, env, chosen, seed, episodes, keywords, next(iter(rows)))

    if as_json:
        output.show_json({"episode": found.episode, "story": story(found), "rows": found.rows})
    else:
        if episode == WORST:
            output.say(f"The worst of {episodes:,} episodes is episode {found.episode}.")
        for paragraph in story(found):
            output.say(paragraph)
            output.say("")
    if folder := folders.chosen(out, "trace", as_json):
        with folders.staged(folder) as stage:
            write_text(stage / "trace.csv", as_csv(found.rows))
            with figure_at(stage / "episode.png", (7.5, 7.5)) as figure:
                above, below = figure.subplots(2, sharex=True)
                draw_pay(found, above).set_xlabel("")
                draw_gaps(found, below)
        if not as_json:
            output.say(f"The table of every step and the episode's plot are in {folder}")
