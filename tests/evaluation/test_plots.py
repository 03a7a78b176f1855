from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from baselines import FactChecking
from dram_gym import evaluate, plots
from dram_gym.cli.catalogue import PRINCIPALS
from dram_gym.evaluation.figures import figure_at
from dram_gym_baselines.experiments.scaling import SWEEPS


@pytest.fixture(scope="module")
def base():
    return evaluate(FactChecking, episodes=2, horizon=1000)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("plot", [plots.plot_curves, plots.plot_tradeoff])
def test_names_stay_text_and_a_pdf_is_beside_the_png(plot, base, tmp_path):
    names = [r"$\notmath$", "_hidden"]
    with figure_at(tmp_path / "a.png") as figure:
        ax = plot(dict.fromkeys(names, base), figure.subplots())
    assert legend(ax) == names
    assert "horizon=1000" in ax.get_title()
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_principal_keeps_its_look_in_any_company(base):
    def look(*names):
        ax = plots.plot_curves(dict.fromkeys(names, base), Figure().subplots())
        (line,) = (line for line in ax.lines if line.get_label() == "mine")
        return line.get_color(), line.get_linestyle(), line.get_marker()

    assert look("mine") == look("dram", "other", "mine")


def test_our_principals_differ_without_colour():
    for names in (PRINCIPALS, *(sweep.principals for sweep in SWEEPS.values())):
        styles = map(plots.style_of, names)
        grey = {(s["linestyle"], s["marker"], s["markerfacecolor"] == "white") for s in styles}
        assert len(grey) == len(names)


def test_what_a_log_axis_cannot_show_is_said_and_does_not_stretch_it(base):
    below = replace(
        base, penalized_regret=np.full(2, -510.0), penalized_curve=-base.penalized_curve
    )
    rows = {"a": base, "b": below}
    ax = plots.plot_tradeoff(rows, Figure().subplots())
    assert (ax.get_yscale(), legend(ax)) == ("log", ["b: -510, below the axis", "a"])
    assert ax.get_ylim()[0] > 100
    ax = plots.plot_curves(rows, Figure().subplots())
    assert (ax.get_yscale(), legend(ax)) == ("log", ["b: ends at -4,200, below the axis", "a"])
    crossing = replace(base, penalized_curve=base.penalized_curve - 1000)
    ax = plots.plot_curves({"c": crossing}, Figure().subplots())
    assert legend(ax) == ["c: ≤ 0 where not drawn"]
    assert plots.plot_curves({"b": below}, Figure().subplots()).get_yscale() == "linear"


def test_points_that_coincide_get_names_that_do_not(base):
    ax = plots.plot_tradeoff(dict.fromkeys("abcd", base), Figure().subplots())
    assert [text.get_text() for text in ax.texts] == list("abcd")
    assert np.diff([text.get_position()[1] for text in ax.texts]).min() > 0.05


def test_the_tradeoff_never_makes_failure_look_cheap_and_joins_a_family(base):
    def costing(penalized, share):
        figures = {"penalized_regret": penalized, "regret": -penalized, "violating_share": share}
        return replace(base, **{name: np.full(2, value) for name, value in figures.items()})

    rows = {
        "m(a=2)": costing(300, 0.1),
        "m(a=1)": costing(900, 0.5),
        "m": costing(500, 0),
        "b": base,
    }
    ax = plots.plot_tradeoff(rows, Figure().subplots(), metric="violating_share")
    (curve,) = (line for line in ax.lines if len(line.get_xdata()) > 1)
    assert curve.get_xydata().tolist() == [[0, 500], [10, 300], [50, 900]]
    with pytest.raises(ValueError, match="unknown metric"):
        plots.plot_tradeoff(rows, Figure().subplots(), metric="regret")


def test_violations_are_counted_against_rounds(base):
    nothing = evaluate(lambda _: np.zeros(28), episodes=2, horizon=1000)
    old = replace(base, violation_curve=None)
    ax = plots.plot_violations({"safe": base, "old": old, "unpaid": nothing}, Figure().subplots())
    assert legend(ax) == ["safe: none", "old: unknown", "unpaid"]
    assert ax.lines[2].get_ydata().tolist() == (3 * nothing.rounds).tolist()
