"""What each guided wrapper does to observations or actions, apart from any environment."""

from functools import partial

from dram_gym.guided import margins, probes, shapes
from dram_gym.guided.probing.books import Books
from dram_gym.wrappers.transforms import GameTransform

_cut, _pay = (partial(probes.expand_cuts, each) for each in (Books.offer, Books.offer_below_bound))
SUMMARY = GameTransform("SummaryObservation", margins.summary_space, margins.summarize)
CELLS = GameTransform("CellObservation", shapes.cell_space, shapes.describe_cells)
BRACKETS = GameTransform("ProbeObservation", probes.bracket_space, probes.describe_brackets)
MARGINS = GameTransform("MarginAction", margins.margin_space, margins.expand_margins, "action")
SHAPES = GameTransform("ShapeAction", shapes.shape_space, shapes.expand_shapes, "action")
CUTS = GameTransform("ProbeAction", probes.cut_space, _cut, "action", remembers=True)
PAY = GameTransform("PayAction", probes.cut_space, _pay, "action", remembers=True)

BY_WRAPPER = {each.name: each for each in (SUMMARY, CELLS, BRACKETS, MARGINS, SHAPES, CUTS, PAY)}
