"""What the mesh of one face must follow, in that face's parameters."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.measure import locate
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.seams import creases
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.mesh.data import Imprints
from ribvault.cad.mesh.plane_cuts import CUT_TOLERANCE, cut_tracks
from ribvault.cad.mesh.size_field import GridSizes, LocalSizes, Refinement
from ribvault.cad.topology.edges import Side, Topology, is_sharp

OFF_SURFACE = 1e-2  # of the model's size


@dataclass(frozen=True, eq=False)
class FaceRequest:
    face: Face
    sides: tuple[Side, ...]
    creases: tuple[Array, Array]  # values of u, and of v
    cuts: tuple[SurfacePolyline, ...]
    points: Array  # (points, 2)
    model_size: float
    tolerance: float  # of joints
    snap: float  # a cut this close to another line is that line
    refinements: tuple[Refinement, ...] = ()
    sharp_sides: tuple[Side, ...] = ()  # those on a free edge, a fold or a junction
    has_own_size: bool = False  # the study gives one for this face, so coarser neighbours must not dilute it
    grid: GridSizes | None = None


def face_requests(
    model: Model, layout: Topology, imprints: Imprints, marks: dict[int, Array], local: LocalSizes
) -> list[FaceRequest]:
    """Returns what each face's mesh must contain. `marks` are more (u, v) that must be nodes, by face index."""
    points = [list(marks.get(index, ())) for index in range(len(model.faces))]
    for point in dict.fromkeys(map(tuple, imprints.points)):
        nearest, uv, distance = locate(model, point)
        if distance > OFF_SURFACE * layout.size:
            raise CadError(f"The point {list(point)} is {distance:.4g} {model.unit} off the surface. Move it onto it.")
        points[nearest].append(uv)
    return [
        FaceRequest(
            face,
            layout.sides_of[index],
            (creases(face.surface, 0), creases(face.surface, 1)),
            tuple(track for cut in imprints.cuts for track in cut_tracks(face, cut, layout.size)),
            np.reshape(points[index], (-1, 2)),
            layout.size,
            layout.tolerance,
            max(CUT_TOLERANCE * layout.size, 1.1 * _widest_gap(layout, index)),
            local.on_face(index),
            tuple(side for side in layout.sides_of[index] if side.edge and is_sharp(layout.edges[side.edge - 1])),
            index in local.faces,
            local.grids.get(index),
        )
        for index, face in enumerate(model.faces)
    ]


def _widest_gap(layout: Topology, face: int) -> float:
    return max((float(layout.gaps[side.edge - 1]) for side in layout.sides_of[face] if side.edge), default=0.0)
