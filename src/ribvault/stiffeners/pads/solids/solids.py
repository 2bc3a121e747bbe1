"""Builds a pad's solid from its panels on the two faces of a layer, and ruled walls along their free edges."""

from collections.abc import Iterable, Sequence

import numpy as np
from OCP.BRep import BRep_Builder
from OCP.TopoDS import TopoDS_Edge, TopoDS_Face, TopoDS_Solid

from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.edge_curves import pcurve_to_3d
from ribvault.cad.geometry.loops import line
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.seams import size_of
from ribvault.cad.occ.build_faces import KernelSheet, add_wire, flipped, make_edge, make_face, make_shell, owners
from ribvault.cad.topology.sewing import SewnShell
from ribvault.stiffeners.pads.solids.offsets import Layer
from ribvault.stiffeners.pads.solids.panels import cropped

EDGE_PRECISION = 5e-6  # of the surface's size; tighter edges would mainly swell the files
_builder = BRep_Builder()


def pad_solid(shell: SewnShell, layers: Sequence[Layer], thickness: float) -> TopoDS_Solid:
    """`layers` has one for each panel. Every edge is shared by construction, and every face points outwards."""
    sides, panels = shell.sides, shell.faces
    tolerances = [min(EDGE_PRECISION * size_of(layer.top), 0.005 * thickness) for layer in layers]
    pairs = [
        [cropped(surface, panel.loops[0]) for surface in (layer.bottom, layer.top)]
        for panel, layer in zip(panels, layers)
    ]
    curves = {k: pcurve_to_3d(sides[k].curve, pairs[sides[k].face], tolerances[sides[k].face]) for k in owners(sides)}
    bottom, top = (KernelSheet([pair[n] for pair in pairs], sides, {k: curves[k][n] for k in curves}) for n in (0, 1))

    def oriented(face: TopoDS_Face, panel: int) -> TopoDS_Face:
        return flipped(face) if panels[panel].reversed else face

    free = {k: sides[k] for k in curves if sides[k].twin is None}
    risers = {vertex: _riser(bottom, top, vertex) for vertex in {v for s in free.values() for v in (s.start, s.end)}}
    walls = [
        oriented(_wall(curves[k], [bottom.edges[k], risers[side.end], top.edges[k], risers[side.start]]), side.face)
        for k, side in free.items()
    ]
    upside = [oriented(face, k) for k, face in enumerate(top.faces)]
    underside = [flipped(oriented(face, k)) for k, face in enumerate(bottom.faces)]
    if walls:
        return _solid([[*upside, *underside, *walls]])
    # A closed surface that is stiffened all over gives a hollow solid, whose outer shell comes first.
    below, above = (np.ptp(np.vstack([pair[n].points.reshape(-1, 3) for pair in pairs]), axis=0).sum() for n in (0, 1))
    return _solid([upside, underside] if above > below else [underside, upside])


def _riser(bottom: KernelSheet, top: KernelSheet, vertex: int) -> TopoDS_Edge:
    tolerance = max(bottom.tolerances[vertex], top.tolerances[vertex])
    for sheet in (bottom, top):
        _builder.UpdateVertex(sheet.vertices[vertex], tolerance)
    curve = line(bottom.points[vertex], top.points[vertex])
    return make_edge(curve, bottom.vertices[vertex], top.vertices[vertex], tolerance)


def _wall(curves: Sequence[Curve], edges: Sequence[TopoDS_Edge]) -> TopoDS_Face:
    """The edges are given anticlockwise from the lower one, and run along the curves or upwards.

    It is v that follows the curves, because OpenCASCADE counts only the knots in v when it integrates a volume.
    """
    low, high = curves
    points, weights = np.array([high.points, low.points]), np.array([high.weights, low.weights])
    wall = make_face(Surface(SplineSpace.uniform(2, 1), low.space, points, weights))
    trims = np.array([[(1, 0), (1, 1)], [(1, 1), (0, 1)], [(0, 0), (0, 1)], [(1, 0), (0, 0)]])
    add_wire(wall, [(edge, k < 2, [line(*trims[k])]) for k, edge in enumerate(edges)])
    return wall


def _solid(shells: Iterable[Iterable[TopoDS_Face]]) -> TopoDS_Solid:
    solid = TopoDS_Solid()
    _builder.MakeSolid(solid)
    for faces in shells:
        _builder.Add(solid, make_shell(faces, closed=True))
    return solid
