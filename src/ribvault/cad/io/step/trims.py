"""The trims of a STEP face as the file wrote them.

The kernel cuts each trim off beside its vertex. Faces that meet across a gap share that vertex, so their corners move.
"""

from dataclasses import replace

import numpy as np
from OCP import StepGeom, StepShape
from OCP.Geom2d import Geom2d_BSplineCurve
from OCP.StepToGeom import StepToGeom
from scipy.spatial import KDTree

from ribvault.cad.geometry.boundary import polygon_of
from ribvault.cad.geometry.loops import loops_of, sampled, tidy_loops
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.seams import size_of
from ribvault.cad.io.transfer import Entity
from ribvault.cad.occ.pcurves import plane_curve

_CLOSED = 1e-8  # of the surface's size
_ALIKE = 0.02  # of the face's area in the parameter plane


def with_written_trims(face: Face, record: Entity) -> Face:
    """Uses the file's own trims on a spline, if they close exactly and bound nearly what the kernel's do."""
    if not (face.loops and isinstance(record, StepShape.StepShape_FaceSurface)):
        return face
    surface = record.FaceGeometry()
    if not isinstance(surface, StepGeom.StepGeom_BSplineSurface):
        return face
    bounds = [record.BoundsValue(k + 1).Bound() for k in range(record.NbBounds())]
    written = [_trims(bound, surface) for bound in bounds if isinstance(bound, StepShape.StepShape_EdgeLoop)]
    if not written or not all(curves and _closes(curves, face.surface) for curves in written):
        return face
    exact = replace(face, loops=tidy_loops(face.surface, written))
    old, new = (polygon_of([sampled(loop) for loop in loops_of(own)]) for own in (face, exact))
    return exact if (old ^ new).area <= _ALIKE * old.area else face


def _trims(loop: Entity, surface: Entity) -> list[Curve]:
    """Returns a loop's trims, or none unless every edge has a spline. A seam has two, and is listed twice."""
    curves: list[Curve] = []
    for edge in dict.fromkeys(loop.EdgeListValue(k + 1).EdgeElement() for k in range(loop.NbEdgeList())):
        line = edge.EdgeGeometry() if isinstance(edge, StepShape.StepShape_EdgeCurve) else None
        if not isinstance(line, StepGeom.StepGeom_SurfaceCurve):
            return []
        pcurves = [line.AssociatedGeometryValue(k + 1).Pcurve() for k in range(line.NbAssociatedGeometry())]
        items = [own.ReferenceToCurve().ItemsValue(1) for own in pcurves if own and own.BasisSurface() is surface]
        splines = [StepToGeom.MakeCurve2d_s(item) for item in items if isinstance(item, StepGeom.StepGeom_BSplineCurve)]
        if not items or sum(isinstance(spline, Geom2d_BSplineCurve) for spline in splines) < len(items):
            return []
        curves += map(plane_curve, splines)
    return curves


def _closes(curves: list[Curve], surface: Surface) -> bool:
    """Tells whether the curves close in space, since a pole has no edge."""
    ends = surface.evaluate(np.vstack([curve.points[[0, -1]] for curve in curves]))
    return bool(KDTree(ends).query(ends, [2])[0].max() <= _CLOSED * size_of(surface))
