"""A surface mesh as plain data, and the points and cuts that one must follow."""

from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Mesh:
    """A mesh of quadrilaterals, then triangles. A triangle repeats its first corner as its fourth.

    Corners run anticlockwise about the face's normal. A seam or a pole has one set of nodes.
    """

    nodes: Array  # (nodes, 3)
    elements: Indices  # (elements, 4)
    face: Indices  # (elements,) index into the model's faces
    uv: Array  # (elements, 4, 2) each corner on its element's face
    segments: Indices  # (segments, 2) the element sides that lie on a CAD edge
    segment_edge: Indices  # (segments,) that edge's number, as `inspect` lists it
    corners: Indices  # the nodes on the corners that `inspect` lists


@dataclass(frozen=True)
class Cut:
    """The plane where one coordinate has a value, within a box whose sides may be infinite."""

    axis: int
    value: float
    low: tuple[float, float, float] = (-np.inf, -np.inf, -np.inf)
    high: tuple[float, float, float] = (np.inf, np.inf, np.inf)


@dataclass(frozen=True)
class Imprints:
    """Where the mesh must have nodes, and element sides."""

    points: tuple[tuple[float, float, float], ...] = ()
    cuts: tuple[Cut, ...] = ()


def only_elements(mesh: Mesh, kept: Mask) -> Mesh:
    """Returns the mesh of some elements. The nodes keep their numbers."""
    return replace(mesh, elements=mesh.elements[kept], face=mesh.face[kept], uv=mesh.uv[kept])


def element_areas(mesh: Mesh) -> Array:
    corners = mesh.nodes[mesh.elements]
    diagonals = corners[:, 2:] - corners[:, :2]
    return np.linalg.norm(np.cross(diagonals[:, 0], diagonals[:, 1]), axis=1) / 2


def element_sides(elements: Indices) -> Indices:
    """Returns the two nodes of each side. Side k of element e is row 4 e + k, and a triangle's last has no length."""
    return np.stack([elements, np.roll(elements, -1, axis=1)], axis=-1).reshape(-1, 2)
