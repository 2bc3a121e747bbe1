"""Small beaded sheets. The tests draw a pattern by giving the field that the optimiser would have found."""

import numpy as np
import shapes
from studies import problem_of

from ribvault.stiffeners.beads.pressing import Pressing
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
    room = Room(fe_model, problem.symmetry if problem.symmetry.imposed else Symmetry([]))
    depths = np.minimum(depth(*fe_model.mesh.nodes.T), room.at_nodes)
    return Pressing.of(fe_model, Canvas(fe_model, room), np.clip(0.5 + 0.2 * depths, 0, 1))


def bar(start, end, width):
    """Returns the depth within a bar that has round ends, in plan."""
    start, span = complex(*start), complex(*end) - complex(*start)

    def depth(x, y, z):
        offsets = x + 1j * y - start
        return width / 2 - np.abs(offsets - span * np.clip((offsets / span).real, 0, 1))

    return depth


def either(*depths):
    return lambda *point: np.max([depth(*point) for depth in depths], axis=0)
