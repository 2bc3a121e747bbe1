"""Turns a field on a mesh into the pads' footprints: smooth trimmed faces of the right area. It needs no kernel."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.loops import Loop
from ribvault.cad.geometry.measure import AreaTable
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Curve
from ribvault.cad.geometry.trim_curves import dense_parameters, split
from ribvault.cad.geometry.trimming import Border, faces_within
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.topology.sewing import sew
from ribvault.cad.topology.stitching import stitch
from ribvault.stiffeners.pads.solids.contour_fit import smooth
from ribvault.stiffeners.pads.solids.contours import FaceGrid
from ribvault.stiffeners.pads.solids.level_set import LevelField

# From a level and the nodes inside, the excess of area and the trimmed faces on each of the model's faces.
Trace = Callable[[float, tuple[Mask, Mask]], tuple[float, dict[int, list[Face]]]]

_AREA_TOLERANCE = 1e-3
_ROUNDS = 10
_MARGINS = (0.1, 0.25, 0.45)  # of an element, from the border; a coarsely meshed hole needs the wider ones
_SPANS_PER_EDGE = 12  # other programs integrate along an edge with a limited number of points


@dataclass(frozen=True, eq=False)
class Footprint:
    """Describes one connected stiffened region on the mid-surface."""

    face: int  # index into the model's faces
    parts: tuple[Face, ...]  # several where the region crosses a seam
    area: float

    def outline(self) -> list[Array]:
        """Returns polylines in space along the region's edges, for drawing."""
        sides = [side for side in stitch(self.parts) if side.twin is None and not side.collapsed]
        return [self.parts[0].surface.evaluate(side.curve.evaluate(dense_parameters(side.curve))) for side in sides]


def pad_footprints(model: Model, mesh: Mesh, level: Array, area: float, exact: bool = False) -> list[Footprint]:
    """Outlines the regions where the nodal field `level` is highest, covering `area` as nearly as the field allows.

    If `exact`, they are those where it is positive, whatever their area.
    """
    if not np.isfinite(level).all():
        raise CadError("The stiffener field holds values that are not finite, so it has no outline.")
    if area <= 0:
        return []
    field = LevelField(mesh, level)
    some_face = np.zeros(len(mesh.nodes), dtype=int)
    some_face[mesh.elements] = mesh.face[:, None]
    shared = np.isin(np.arange(len(mesh.nodes)), mesh.elements[some_face[mesh.elements] != mesh.face[:, None]])
    tracers = {number: _Tracer(model.faces[number], mesh, number, shared) for number in np.unique(mesh.face).tolist()}

    def trace(shift: float, inside: tuple[Mask, Mask]) -> tuple[float, dict[int, list[Face]]]:
        faces = {number: tracer.faces(level - shift, *inside) for number, tracer in tracers.items()}
        return sum(tracers[number].table.area(face) for number in faces for face in faces[number]) - area, faces

    everywhere = area >= (1 - 1e-6) * field.areas.sum() or (np.ptp(level) == 0 and level[0] > 0)
    if everywhere or np.ptp(level) == 0:
        shift = level.min() - 1.0 if everywhere else level.max() + 1.0
        _, best = trace(shift, field.inside(shift))
    elif exact:
        _, best = trace(0.0, field.inside(0.0))
    else:
        best = _keep_area(field, area, trace)
    return [footprint for number in best for footprint in _connected(number, best[number], tracers[number].table)]


def _keep_area(field: LevelField, area: float, trace: Trace) -> dict[int, list[Face]]:
    """Step by the field's own estimate of the area until the goal is bracketed, then close in on it."""
    trials: list[tuple[float, float, dict[int, list[Face]]]] = []
    level, estimate = field.level_for(area), area
    # The area jumps when a node changes sides. If the goal lies in a jump, the nodes keep theirs and the lines slide.
    for sliding in (False, True):
        held = field.inside(level) if sliding else None
        bracket: dict[bool, tuple[float, float]] = {}
        for attempt in range(_ROUNDS):
            excess, faces = trace(level, held or field.inside(level))
            if abs(excess) < _AREA_TOLERANCE * area:
                return faces
            trials.append((abs(excess), level, faces))
            bracket[excess > 0] = level, excess
            if len(bracket) == 2:
                (low, over), (high, under) = bracket[True], bracket[False]
                level = low + (high - low) * np.clip(over / (over - under), 0.15, 0.85)
            else:
                estimate -= excess * 3**attempt
                level = field.level_for(estimate)
        error, level, best = min(trials, key=lambda trial: trial[0])
        estimate = area
        if error < 3 * _AREA_TOLERANCE * area:
            break
    return best


class _Tracer:
    """Prepares one face once, to outline it at many levels."""

    def __init__(self, face: Face, mesh: Mesh, number: int, shared: Mask) -> None:
        self._face, self._grid, self._border = face, FaceGrid(face, mesh, number, shared), Border(face)
        self._trim = self._border.polygon(self._grid.cell)
        self.table = AreaTable(face.surface, self._grid.uv[:, 0])

    def faces(self, values: Array, inside: Mask, centres: Mask) -> list[Face]:
        """If some outlines cannot be kept clear, the rest are still worth having; the export checks every pad."""
        attempts = []
        for margin in _MARGINS:
            loops, collisions = self._loops(values, inside, centres, margin)
            if loops is not None:
                attempts.append((collisions, loops))
                if not collisions:
                    break
        if not attempts:
            raise CadError("The mesh follows the face's trims too loosely to outline the pads. Use a finer mesh.")
        return faces_within(self._face, min(attempts, key=lambda attempt: attempt[0])[1])

    def _loops(self, values: Array, inside: Mask, centres: Mask, margin: float) -> tuple[list[Loop] | None, int]:
        contours = self._grid.contours(values, inside, centres, margin)
        closed, lines = [c for c in contours if c.closed], [c for c in contours if not c.closed]
        # The mesh has chords where the face has arcs: carry each end over to the true trim.
        nearest = self._border.nearest
        ends = [(nearest(line.uv[0], line.joints[0]), nearest(line.uv[-1], line.joints[1])) for line in lines]
        lines = [
            replace(line, uv=np.vstack([self._border.point(start), line.uv[1:-1], self._border.point(end)]))
            for line, (start, end) in zip(lines, ends)
        ]
        curves, collisions = smooth(lines + closed, self._face.surface, self._trim, self._grid.cell)
        edges = [_edges(curve, least=1 if k < len(lines) else 2) for k, curve in enumerate(curves)]
        loops = self._border.close(edges[: len(lines)], ends, lambda uv: inside[self._grid.nearest_node(uv)])
        return None if loops is None else loops + edges[len(lines) :], collisions


def _edges(curve: Curve, least: int) -> Loop:
    breaks = curve.space.breaks
    count = max(least, -(-(len(breaks) - 1) // _SPANS_PER_EDGE))
    return tuple(split(curve, breaks[np.arange(1, count) * (len(breaks) - 1) // count]))


def _connected(number: int, faces: list[Face], table: AreaTable) -> list[Footprint]:
    regions = [tuple(faces[k] for k in group) for group in sew({number: faces}, 0.0, 0.0).groups()] if faces else []
    return [Footprint(number, parts, sum(map(table.area, parts))) for parts in regions]
