"""A model as the triangles, lines and points that the page draws and picks."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ribvault.arrays import Array, Indices, box_diagonal
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.mesh.data import Mesh, element_areas
from ribvault.cad.midsurface.triangles import Triangles, grouped, triangulate
from ribvault.cad.topology.edges import topology
from ribvault.cad.units import MILLIMETRES
from ribvault.report.html.packing import Packed, pack
from ribvault.report.html.setup.surveyed import Surveyed
from ribvault.report.render.display_mesh import free_sides

Json = dict[str, Any]

_LEVELS = 2**22  # steps in the range of a coordinate
_MOST_EDGE_POINTS = 129


def packed_points(points: Array) -> Packed | None:
    return pack(points.reshape(-1, 3), _LEVELS) if points.size else None


def rounded(values: Array, size: float) -> list[Any]:
    """Rounds coordinates to a millionth of the model's size, so that they read as a person would type them."""
    return (np.round(values, 6 - int(np.floor(np.log10(size)))) + 0.0).tolist()


def triangles_of(mesh: Mesh, elements: Indices) -> tuple[Array, Indices]:
    """Returns the corners (triangles, 3, 3) that cover some elements, and each triangle's face."""
    quads = elements[mesh.elements[elements, 3] != mesh.elements[elements, 0]]
    corners = np.vstack([mesh.elements[elements, :3], mesh.elements[quads][:, [0, 2, 3]]])
    return mesh.nodes[corners], mesh.face[np.r_[elements, quads]]


@dataclass(frozen=True, eq=False)
class Body:
    """Lengths are in the study's unit. A triangle's corners run anticlockwise, seen from its face's top side."""

    triangles: Triangles
    lines: list[Array]  # the points of each edge
    faces: list[Json]  # what the page tells of each
    edges: list[Json]
    corners: Array  # (corners, 3)

    @classmethod
    def of(cls, surveyed: Surveyed, deflection: float, turned: Collection[int]) -> "Body":
        """`turned` has the numbers of the faces whose top side is not the one that the file gives."""
        model, found = surveyed.model, surveyed.found
        scale, layout = MILLIMETRES[model.unit], topology(model)
        faces = [
            replace(face, reversed=face.reversed != (number in turned))
            for face, number in zip(model.faces, model.numbers)
        ]
        about_faces = [
            {
                "number": entry["number"],
                "name": face.name,
                "area": entry["area_mm2"] / scale**2,
                "thickness": face.thickness,
                "point": [value / scale for value in entry["point_mm"]],
                "normal": [
                    -value if entry["turned_over"] != (entry["number"] in turned) else value
                    for value in entry["normal"]
                ],
            }
            for entry, face in zip(found["face_list"], model.faces)
        ]
        about_edges = [
            {
                "number": edge["number"],
                "length": edge["length_mm"] / scale,
                "faces": edge["faces"],
                "free": edge["free"],
            }
            for edge in found["edges"]
        ]
        lines = [_line(sides[0].track, deflection) for sides in layout.edges]
        return cls(triangulate(faces, deflection), lines, about_faces, about_edges, layout.corners)

    @classmethod
    def of_mesh(cls, mesh: Mesh, face_numbers: list[int]) -> "Body":
        """Returns a deck's shells. Its faces are its properties, whose outlines have no numbers."""
        corners, face = triangles_of(mesh, np.arange(len(mesh.elements)))
        order = np.argsort(face, kind="stable")
        triangles = Triangles((), corners[order], np.zeros((len(face), 3, 2)), face[order])
        areas = np.bincount(mesh.face, element_areas(mesh), len(face_numbers))
        faces: list[Json] = [
            {"number": number, "name": "", "area": area, "thickness": 0, "point": None, "normal": None}
            for number, area in zip(face_numbers, areas.tolist())
        ]
        lines, edges = [], []
        for index, rows in grouped(triangles.face):
            centres = triangles.corners[rows].mean(axis=1)
            middle = np.argmin(np.linalg.norm(centres - centres.mean(axis=0), axis=1))
            faces[index] |= {"point": centres[middle].tolist(), "normal": triangles.normals[rows[middle]].tolist()}
            for side in free_sides(mesh.elements[mesh.face == index]):
                lines.append(mesh.nodes[side])
                edges.append({"number": None, "length": 0, "faces": [face_numbers[index]], "free": False})
        return cls(triangles, lines, faces, edges, np.zeros((0, 3)))

    @cached_property
    def size(self) -> float:
        return box_diagonal(self.triangles.corners)

    def data(self) -> Json:
        """Faces share no vertices, so that each is shaded smoothly up to its sharp edges."""
        rows = np.c_[np.repeat(self.triangles.face, 3), self.triangles.corners.reshape(-1, 3)]
        vertices, index = np.unique(rows, axis=0, return_inverse=True)
        return {
            "vertices": packed_points(vertices[:, 1:]),
            "triangles": pack(np.c_[index.reshape(-1, 3), self.triangles.face]),
            "linePoints": packed_points(np.vstack([np.zeros((0, 3)), *self.lines])),
            "faces": self.faces,
            "edges": [edge | {"count": len(line)} for edge, line in zip(self.edges, self.lines)],
            "corners": [
                {"number": number, "point": point} for number, point in enumerate(rounded(self.corners, self.size), 1)
            ],
        }


def _line(track: SurfacePolyline, deflection: float) -> Array:
    """Returns the fewest evenly spaced points that follow an edge to within the deflection."""
    points = track.points_at(np.linspace(0, 1, _MOST_EDGE_POINTS))
    stride = _MOST_EDGE_POINTS - 1
    while stride > 1:
        kept = points[::stride]
        places = np.arange(len(points)) / stride
        chords = np.column_stack([np.interp(places, np.arange(len(kept)), column) for column in kept.T])
        if np.abs(chords - points).max() <= deflection:
            break
        stride //= 2
    return points[::stride]
