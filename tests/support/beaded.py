"""Small beaded sheets. The tests draw a pattern by giving the field that the optimiser would have found."""

import numpy as np
import shapely
import shapes
from studies import problem_of

from ribvault.stiffeners.beads.cleaning import clean_areas
from ribvault.stiffeners.beads.pattern import FOOT
from ribvault.stiffeners.beads.pressing import Pressing
from ribvault.stiffeners.beads.refining.basis import WallBasis
from ribvault.stiffeners.beads.room import Room
from ribvault.stiffeners.beads.tracing import Canvas
from ribvault.study.design.symmetry import Symmetry

HEIGHT, WIDTH = 0.4, 1.8
BEADS = {"profile": "bead", "height": HEIGHT, "width": WIDTH}
SHEET = {"mesh": {"size": 0.5}, "stiffeners": BEADS, "material": {"E": 200e9, "nu": 0.3, "density": 7850}}


def beaded_problem(*faces, beads=None, **tables):
    return problem_of(*(faces or [shapes.plate()]), **SHEET | {"stiffeners": BEADS | (beads or {})} | tables)


def drawn(problem, depth):
    """`depth` gives, for x, y and z, how far a point lies within the wanted beads. Only an imposed symmetry holds."""
    fe_model = problem.fe_model
    room = Room(fe_model, problem.symmetry if problem.study.symmetry else Symmetry([]))
    depths = np.minimum(depth(*fe_model.mesh.nodes.T), room.at_nodes)
    return pressed(fe_model, room, np.clip(0.5 + 0.2 * depths, 0, 1))


def pressed(fe_model, room, field):
    """Returns the clean pattern of a field on the nodes, with its walls as they are first drawn."""
    basis = WallBasis(clean_areas(Canvas(fe_model, room), field), room)
    return Pressing.of(fe_model, basis, np.zeros(basis.shifts.shape[1]))


def with_walls(problem, pressing, shift=0.0, run=None):
    """Returns the pattern with all outlines moved inwards by a distance, and another run."""
    sizes, knots = pressing.basis.room.sizes, pressing.basis.shifts.shape[1] // 2
    x = np.repeat([shift, 0.0 if run is None else run - sizes.run], knots) / sizes.width
    return Pressing.of(problem.fe_model, pressing.basis, x)


def plan_area(pattern, side, share=FOOT):
    """Returns the area within the feet or the tops of one side's beads, in plan."""
    area = shapely.Polygon()
    for outline in pattern.outlines[side]:
        area = area.symmetric_difference(shapely.Polygon(outline.line(share)[:, :2]))
    return area


def share_narrower_than(area, width):
    return 1 - area.buffer(-width / 2).buffer(width / 2).area / area.area


def bar(start, end, width):
    """Returns the depth within a bar that has round ends, in plan."""
    start, span = complex(*start), complex(*end) - complex(*start)

    def depth(x, y, z):
        offsets = x + 1j * y - start
        return width / 2 - np.abs(offsets - span * np.clip((offsets / span).real, 0, 1))

    return depth


def either(*depths):
    return lambda *point: np.max([depth(*point) for depth in depths], axis=0)
