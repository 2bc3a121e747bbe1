"""Moulded and cast ribs stand along the draw, so that the part leaves its mould. They are straight in plan.

Each web therefore lies in one plane, and the rules by which welded ribs meet hold for these too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.mould import Mould
from ribvault.stiffeners.ribs.layout.planes import Plane, ShapedSkin
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.processes.moulded_at_walls import (
    OFF_PLANE,
    SHORTEST,
    STEP,
    clear_of_walls,
    ending_together,
    without_grazes,
    without_stubs,
)
from ribvault.stiffeners.ribs.processes.process import Footing, Process
from ribvault.stiffeners.ribs.processes.welded import Welded

_LEAST_ANGLE = np.radians(30)  # between ribs that meet. A sharper wedge of the mould's steel would break


@dataclass(frozen=True, eq=False)
class SkinInMould(ShapedSkin):
    """Every plane that it offers contains the draw."""

    mould: Mould

    def best_plane(self, path: Polyline, through: Array | None = None) -> Plane:
        points = self.images(path.at(np.linspace(0.0, path.length, 24)))[0]
        held = points if through is None else self.images(through)[0]
        spread = np.linalg.norm(np.ptp(held, axis=0)) > self.skin.element_size
        normal = np.cross(self.mould.draw, self.mould.course_of(held if spread else points))
        return Plane(normal, float(held.mean(axis=0) @ normal))

    def lean(self, path: Polyline, plane: Plane) -> float:
        """On a floor, any plane along the draw is upright enough. Only a ring fits none."""
        return np.pi / 2 if path.closed else 0.0


class Moulded(Process):
    name = "moulded"
    mould: Mould

    def __init__(self, mould: Mould) -> None:
        self.mould, self._in_planes = mould, Welded(_LEAST_ANGLE)

    def buildable(self, ribs: Sequence[Rib], footing: Footing, spacing: float, shortest: float) -> Layout:
        footing = self._in_mould(footing)
        ribs = [part for rib in ribs for part in self.on_floors(self._without_stale_plane(rib, footing), footing)]
        ribs = self._in_planes.buildable(clear_of_walls(ribs, footing, shortest), footing, spacing, shortest)
        return self._at_walls(ribs, footing, footing.skin.element_size)

    def fitted(self, layout: Layout, footing: Footing, slack: float) -> Layout:
        footing = self._in_mould(footing)
        return self._at_walls(self._in_planes.fitted(layout, footing, slack), footing, slack)

    def _at_walls(self, layout: Layout, footing: Footing, slack: float) -> Layout:
        """Returns the ribs on their floors. None grazes a wall, or leaves a tiny pocket before one."""
        ribs = [part for rib in layout for part in self.on_floors(rib, footing)]
        if slack and (turned := ending_together(ribs, footing)) != ribs:
            refitted = self._in_planes.fitted(Layout(turned), footing, slack)
            ribs = [part for rib in refitted for part in self.on_floors(rib, footing)]
        cleared = Layout(part for rib in ribs for part in without_grazes(rib, footing))
        return cleared if list(cleared) == ribs else without_stubs(cleared, ribs, footing.skin.element_size)

    def slide_basis(self, rib: Rib, shares: Array, span: float) -> Array:
        return self._in_planes.slide_basis(rib, shares, span)

    def _in_mould(self, footing: Footing) -> Footing:
        assert footing.moulded
        shaped = SkinInMould(footing.skin, footing.shaped.nodes, self.mould)
        return replace(footing, shaped=shaped, borders=[*footing.borders, *footing.moulded.floor_edges])

    def _without_stale_plane(self, rib: Rib, footing: Footing) -> Rib:
        """A rib needs a new plane if it has slid, or if it comes from a study with another draw."""
        if not rib.plane:
            return rib
        has_slid = footing.shaped.deviation(rib.path, rib.plane) > OFF_PLANE * footing.skin.element_size
        return replace(rib, plane=None) if has_slid or abs(rib.plane.normal @ self.mould.draw) > 1e-6 else rib

    def on_floors(self, rib: Rib, footing: Footing) -> Iterator[Rib]:
        """Yields the parts of a rib that can be moulded: none on a wall, under an overhang or over a hole."""
        assert footing.moulded
        skin, path = footing.skin, rib.path
        arcs = path.stations(STEP * skin.element_size)
        if len(arcs) < 4:
            return
        points = path.at(arcs)
        located = skin.locator.locate(points)
        kept = (footing.moulded.is_floor if rib.drawn else skin.allowed)[located.elements]
        if rib.plane:
            kept &= np.abs(rib.plane.distances(footing.shaped.images(points)[0])) < OFF_PLANE * skin.element_size
        kept[[0, -1]] = kept[[1, -2]]  # an end on a crease belongs to either face
        for part in path.parts_where(arcs, kept):
            if part.length > SHORTEST * skin.element_size:
                yield rib if part is path else rib.on(part)
