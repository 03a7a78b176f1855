"""The look that all figures share, and their files. Matplotlib is imported only to draw."""

import hashlib
import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dram_gym.evaluation.tables import printable
from dram_gym.support import storage

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "pdf.fonttype": 42,  # Many publishers refuse the default, Type 3.
}
_DASHES = ("-", "--", "-.", ":", (0, (7, 2)), (0, (4, 1, 1, 1, 1, 1)))
# No two share both a marker and a line style, so they differ in grey too.
_RESERVED = {
    "dram": ("#0072b2", "-", "o"),
    "dramplus": ("#3a9bd5", "--", "s"),
    "certified": ("#009e73", "-.", "D"),
    "factchecking": ("#c98a00", ":", "^"),
    "naivelp": ("#d55e00", _DASHES[4], "X"),
    "oracle": ("#000000", _DASHES[5], "*"),
    "outputagreement": ("#cc79a7", "-", "v"),
    "peertruthserum": ("#882255", "--", "P"),
    "correlatedagreement": ("#332288", "-.", "<"),
    "quadraticscore": ("#808020", ":", ">"),
    "spotchecking": ("#666666", _DASHES[4], "p"),
    "goldonly": ("#8c510a", "-.", "h"),
    "fixed": ("#b2182b", "--", "d"),
    "learned": ("#6a3d9a", "-", "H"),
    "plugin": ("#a07cc5", "--", "8"),
    "prober": ("#e7298a", "-.", "X"),
    "tagger": ("#1f1f7a", "--", "v"),
}
_COLOURS = ("#aa3377", "#117733", "#6a3d9a", "#b2182b", "#8c510a", "#01665e", "#4455bb", "#e7298a")
_MARKERS = "osD^v<>pPXd*+x12"


def style_of(name: str) -> dict[str, Any]:
    """A principal's colour, line style and marker, as keywords of Matplotlib's `plot`.

    They depend on the name alone. The baselines have filled markers, under their command-line or
    class names; any other name has an open marker, and a look drawn from its digest.
    """
    if reserved := _RESERVED.get(re.sub(r"[-_ ]", "", name.lower())):
        colour, dashes, marker = reserved
        face = colour
    else:
        digest = hashlib.sha256(printable(name).encode()).digest()
        colour, dashes = _COLOURS[digest[0] % len(_COLOURS)], _DASHES[digest[1] % len(_DASHES)]
        marker, face = _MARKERS[digest[2] % len(_MARKERS)], "white"
    return {"color": colour, "linestyle": dashes, "marker": marker, "markerfacecolor": face}


@contextmanager
def figure_at(path: Path, size: tuple[float, float] = (7.5, 4.6)) -> Iterator["Figure"]:
    """Yield a figure in the project's style, and save it afterwards, with a PDF beside it."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=size, dpi=120, layout="constrained")
        yield figure
        for target in (path, path.with_suffix(".pdf")):
            with storage.atomic(target, overwrite=True) as scratch:
                figure.savefig(scratch, bbox_inches="tight")


def titled_axes(ax: "Axes | None", title: str) -> "Axes":
    """The user's axes, or else those of a new pyplot figure, with a title."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    set_title(ax, title)
    return ax


def set_title(axes: "Axes", text: str) -> None:
    """A title on as many lines as it needs. Dollar signs in it are text."""
    inches = axes.bbox.width / axes.figure.dpi
    lines = textwrap.wrap(
        printable(text), max(20, int(11 * inches)), break_long_words=False, break_on_hyphens=False
    )
    axes.set_title("\n".join(lines), fontsize="medium", parse_math=False)


def root_axis(axes: "Axes", most: float = 100) -> None:
    """A square-root x axis, which spreads rare events out and still has a place for none."""

    def signed(function: Any) -> Any:
        return lambda values: np.sign(values) * function(np.abs(values))

    decade = 10.0 ** np.ceil(np.log10(most) - 2)
    ticks = [decade * tick for tick in (0, 0.2, 1, 2, 5, 10, 20, 50, 100) if decade * tick <= most]
    axes.set_xscale("function", functions=(signed(np.sqrt), signed(np.square)))
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xlim(-0.001 * most, 1.06 * most)


def thousands(*axes: Any) -> None:
    """Label each axis with plain numbers, such as 10,000."""
    for axis in axes:
        axis.set_major_formatter(lambda value, _: f"{value:,.10g}")

        def minor(value: float, _: Any, axis: Any = axis) -> str:
            # A short log axis may hold no power of ten, and would have no label at all.
            low, high = sorted(axis.get_view_interval())
            wanted = high < 4 * low or (high < 30 * low and f"{value:e}"[0] in "25")
            return f"{value:,.10g}" if wanted else ""

        axis.set_minor_formatter(minor)
