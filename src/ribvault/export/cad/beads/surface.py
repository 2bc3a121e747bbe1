"""Builds a beaded surface from three kinds of faces: land on the user's own surfaces, ruled walls, and raised tops.

The kernel's shapes are in millimetres.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from OCP.BOPTools import BOPTools_AlgoTools3D
from OCP.BRepAlgoAPI import BRepAlgoAPI_Splitter
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeEdge, BRepBuilderAPI_Sewing
from OCP.collections import List_TopoDS_Shape
from OCP.gp import gp_Pnt, gp_Pnt2d
from OCP.IntTools import IntTools_Context
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopoDS import TopoDS, TopoDS_Face, TopoDS_Shape
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.io.midsurface import in_millimetres, joint_gap
from ribvault.cad.io.styles import NamedFace
from ribvault.cad.occ.build_faces import kernel_face
from ribvault.cad.occ.core import kernel_curve, parts_of
from ribvault.cad.units import MILLIMETRES
from ribvault.export.cad.beads.walls import FacePoints, foot_and_top, wall_surfaces
from ribvault.stiffeners.beads.pattern import BeadPattern
from ribvault.stiffeners.pads.solids.offsets import offset_layer

_WALL_TOLERANCE = 0.005  # of a wall's run, which keeps its angle within a fraction of a degree
_ON_FACE = 5e-4  # of a bead's width: a curve that is so near to a face lies on it
_LEVEL = 0.1  # of the height: a point that is so near to the land or a top belongs to it

Cut = tuple[Curve, set[int]]  # and the faces that it may lie on


class BeadedSurface:
    """This is the mid-surface, or the parallel one that lies `offset` above it."""

    def __init__(self, model: Model, pattern: BeadPattern, offset: float = 0.0) -> None:
        self._model, self._pattern, self._offset = model, pattern, offset
        self._scale = MILLIMETRES[model.unit]
        self.tolerance = max(_ON_FACE * pattern.sizes.width * self._scale, joint_gap(model))

    def faces(self) -> list[NamedFace]:
        """Returns the land first, in the order of the user's faces. Each face has the name of the one it lies on."""
        pattern, mesh = self._pattern, self._pattern.skin.mesh
        lands = {index: self._surface(face, 0) for index, face in enumerate(self._model.faces)}
        walls: list[NamedFace] = []
        tops: list[NamedFace] = []
        feet: list[Cut] = []
        for side, shares in pattern.shares.items():
            near_beads = KDTree(mesh.nodes[shares > 0]).query(mesh.nodes, distance_upper_bound=pattern.sizes.width)[0]
            carriers = np.unique(mesh.face[np.isfinite(near_beads)[mesh.elements].any(axis=1)]).tolist()
            raised, rims = {index: self._surface(self._model.faces[index], side) for index in carriers}, []
            for wall, faces in self._walls(side, lands, raised):
                foot, top = foot_and_top(wall)
                feet.append((foot, faces))
                rims.append((top, faces))
                walls.append((kernel_face(Face(wall)), self._model.faces[min(faces)].name))
            for piece, point in self._pieces(raised, rims):
                if self._share(side, point) > 1 - _LEVEL:
                    tops.append(piece)
        pieces = self._pieces(lands, feet)
        land = [piece for piece, point in pieces if all(self._share(side, point) < _LEVEL for side in pattern.shares)]
        return [*land, *tops, *walls]

    def _surface(self, face: Face, side: int) -> Surface:
        """Returns the surface of a face's land for the side 0, and otherwise that of its beads' tops."""
        rise, draw = side * self._pattern.sizes.height, self._pattern.draw
        distance, shift = (self._offset + rise, 0.0) if draw is None else (self._offset, rise * draw)
        face = in_millimetres(face, self._model.unit)
        surface = face.surface
        if distance:
            layer = offset_layer(face, (0.0, distance * self._scale))
            surface = layer.top if distance > 0 else layer.bottom
        return surface.with_points(surface.points + shift * self._scale)

    def _walls(
        self, side: int, lands: dict[int, Surface], raised: dict[int, Surface]
    ) -> Iterator[tuple[Surface, set[int]]]:
        """Yields each piece of wall, and the faces that its outline passes over."""
        pattern = self._pattern
        for outline in pattern.outlines[side]:
            # A parallel wall meets the parallel land and top in mitres.
            mitres = -side * self._offset * np.tan(pattern.wall_angles(side, outline) / 2) if self._offset else 0.0
            feet, tops = (
                FacePoints.nearest(outline.at_depth(mitres + depth), self._model, pattern.skin)
                for depth in (-outline.runs / 2, outline.runs / 2)
            )
            tolerance = _WALL_TOLERANCE * outline.runs.min() * self._scale
            for wall in wall_surfaces(feet.on(lands), tops.on(raised), outline.closed, tolerance):
                yield wall, {*feet.faces.tolist(), *tops.faces.tolist()}

    def _pieces(self, surfaces: dict[int, Surface], cuts: Sequence[Cut]) -> Iterator[tuple[NamedFace, Array]]:
        """Splits faces along the curves. Yields each piece, and a point within it on the unpressed sheet."""
        context = IntTools_Context()
        for index, surface in surfaces.items():
            face = self._model.faces[index]
            whole = kernel_face(replace(face, surface=surface))
            for piece in _split(whole, [curve for curve, faces in cuts if index in faces], self.tolerance):
                uv = gp_Pnt2d()
                if BOPTools_AlgoTools3D.PointInFace_s(piece, gp_Pnt(), uv, context):
                    raise CadError("the beads leave a face of no area")
                yield (piece, face.name), face.surface.evaluate(np.array([uv.Coord()]))

    def _share(self, side: int, point: Array) -> float:
        """Returns the share of the beads' height that a point rises by."""
        skin = self._pattern.skin
        return float(skin.locator.locate(point).of(self._pattern.shares[side][skin.mesh.elements][..., None])[0, 0])


def _split(face: TopoDS_Face, curves: Sequence[Curve], tolerance: float) -> list[TopoDS_Face]:
    if not curves:
        return [face]
    splitter = BRepAlgoAPI_Splitter()
    splitter.SetArguments(_listed([face]))
    splitter.SetTools(_listed(BRepBuilderAPI_MakeEdge(kernel_curve(curve)).Edge() for curve in curves))
    splitter.SetFuzzyValue(tolerance)
    splitter.Build()
    if not splitter.IsDone():
        raise CadError("OpenCASCADE could not split a face along the beads")
    return [TopoDS.Face(piece) for piece in parts_of(splitter.Shape(), TopAbs_ShapeEnum.TopAbs_FACE)]


def _listed(shapes: Iterable[TopoDS_Shape]) -> List_TopoDS_Shape:
    listed = List_TopoDS_Shape()
    for shape in shapes:
        listed.Append(shape)
    return listed


def sewn(shapes: Iterable[TopoDS_Shape], tolerance: float) -> BRepBuilderAPI_Sewing:
    sewing = BRepBuilderAPI_Sewing(2 * tolerance)
    for shape in shapes:
        sewing.Add(shape)
    sewing.Perform()
    return sewing
