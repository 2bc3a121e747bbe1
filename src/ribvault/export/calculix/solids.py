"""Models the wall as quadratic solids, one for each layer, that follow the reference surface as a shell would.

CalculiX solves every shell as such solids. Left to do the expansion itself, it locks edges that hold a rotation,
stiffens joints and steps in thickness, and moves loads and supports to the middle of an offset wall. So we do it.

Through each node of the reference surface runs a fibre: a straight line with the solids' nodes on it. One of them is
free, and equations keep the others on the line. Where walls meet at an angle, or where a rotation is needed for a
support or a moment, its fibres form a *RIGID BODY. The node is its reference node, and a rotational node is added.
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.export.calculix.quadratic import QuadraticMesh

_ONE_FIBRE = np.cos(np.radians(25))  # elements whose normals at a node are closer than this share a fibre
_LEAST_JACOBIAN = 0.2  # on a face of the wall, as a share of that on the reference surface
_NORMALS_DIFFER = 0.02  # the least second eigenvalue of the sum of n n' at which fibres hold all rotations
# The a of `shear_relief`. With these, a clamped plate of 8 x 8 and 500 thicknesses across is within 1% of theory.
_RELIEF_OF_BRICKS, _RELIEF_OF_WEDGES = 0.01, 0.06
_CURVED_RELIEF = 15  # the least share, per squared tilt of the nodes' normals: it costs the membrane a few per cent

# CalculiX's order of nodes, as places on the reference surface and as levels: 0 bottom, 1 top, 2 halfway.
BRICK = [0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7, 4, 5, 6, 7, 0, 1, 2, 3], [0] * 4 + [1] * 4 + [0] * 4 + [1] * 4 + [2] * 4
WEDGE = [0, 1, 2, 0, 1, 2, 4, 5, 6, 4, 5, 6, 0, 1, 2], [0] * 3 + [1] * 3 + [0] * 3 + [1] * 3 + [2] * 3


@dataclass(frozen=True, eq=False)
class Fibres:
    node: Indices  # (fibres,) of the reference surface
    direction: Array  # (fibres, 3) per unit of height; longer than 1 where it is the mitre of two facets
    of_place: Indices  # (elements, 8)
    sign: Array  # (elements, 8) -1 where the element's normal is against the fibre's direction

    def offsets(self, heights: Array) -> Array:
        """Returns the offsets (elements, 8, 3) from the reference surface to that at each element's height."""
        return (heights[:, None] * self.sign)[..., None] * self.direction[self.of_place]


def _fibres(mesh: QuadraticMesh, normals: Array, apart: Mask) -> Fibres:
    """Groups the elements at each node by their normals. The elements that are `apart` share no fibre."""
    nodes, normals, alone = mesh.elements.ravel(), normals.reshape(-1, 3), np.repeat(apart, 8)
    seed = np.arange(len(nodes))  # of each place, the first place of its group
    waiting = np.flatnonzero(~alone & mesh.places.ravel())
    while len(waiting):
        _, first, group = np.unique(nodes[waiting], return_index=True, return_inverse=True)
        seed[waiting] = waiting[first][group]
        waiting = waiting[np.abs(np.sum(normals[waiting] * normals[seed[waiting]], axis=1)) < _ONE_FIBRE]
    by_element = seed.reshape(-1, 8)
    by_element[~mesh.square, 3::4] = by_element[~mesh.square, 0::4]

    seeds, of_place = np.unique(seed, return_inverse=True)
    sign = np.sign(np.sum(normals * normals[seed], axis=1))
    mean = np.zeros((len(seeds), 3))
    np.add.at(mean, of_place, (sign * mesh.places.ravel())[:, None] * normals)
    mean /= np.bincount(of_place, mesh.places.ravel())[:, None]
    mitre = mean / np.sum(mean**2, axis=1, keepdims=True)
    return Fibres(nodes[seeds], mitre, of_place.reshape(-1, 8), sign.reshape(-1, 8))


def fibres_of(mesh: QuadraticMesh) -> Fibres:
    """An element that is about as thick as it is curved would turn inside out. It becomes a prism, which cannot."""
    layers, points = mesh.model.layers, mesh.nodes[mesh.elements]
    jacobians, facets = mesh.normals(points), mesh.model.frames[mesh.model.present, 2]
    prisms = np.zeros(len(points), dtype=bool)
    while True:  # ends, since each round makes another prism
        fibres = _fibres(mesh, np.where(prisms[:, None, None], facets[:, None], unit_vectors(jacobians)), prisms)
        folded = np.zeros(len(points), dtype=bool)
        for heights in (layers.bottom[layers.first], layers.top[layers.last]):
            folded |= mesh.shrunk(mesh.normals(points + fibres.offsets(heights)), jacobians, _LEAST_JACOBIAN)
        if not np.any(folded & ~prisms):
            return fibres
        prisms |= folded


def shear_relief(mesh: QuadraticMesh) -> Array:
    """Returns the share of its transverse stiffness that each element keeps, so that a thin one does not lock.

    The share is t^2 / (t^2 + a h^2), after Lyly, Stenberg and Vihinen, "A stable bilinear element for the
    Reissner-Mindlin plate model". It tends to 1 as the mesh is refined. A material has one set of axes in an element,
    so where the surface tilts against them, soft shear would soften the membrane too. That bounds the share from below.
    """
    model, points = mesh.model, mesh.nodes[mesh.elements]
    thickness = model.layers.top[model.layers.last] - model.layers.bottom[model.layers.first]
    size_squared = mesh.areas(points) * np.where(mesh.square, 1, 2)
    share = 1 / (1 + np.where(mesh.square, _RELIEF_OF_BRICKS, _RELIEF_OF_WEDGES) * size_squared / thickness**2)
    tilts = np.cross(unit_vectors(mesh.normals(points)), model.frames[model.present, None, 2])
    share = np.clip(_CURVED_RELIEF * np.sum(tilts**2, axis=-1).mean(axis=1), share, 1)
    return 2 ** (np.rint(2 * np.log2(share)) / 2)  # in steps, so that elements share their materials


class Solids:
    """The nodes of the reference surface keep their numbers. Those off it, the fibre nodes, follow."""

    def __init__(self, mesh: QuadraticMesh) -> None:
        self.mesh, self.fibres = mesh, fibres_of(mesh)
        layers = mesh.model.layers
        self.element = np.searchsorted(mesh.model.present, layers.element)  # (layers,) in the quadratic mesh
        places, levels = BRICK
        heights = np.column_stack([layers.bottom, layers.top, (layers.bottom + layers.top) / 2])[:, levels]
        heights = heights * self.fibres.sign[self.element][:, places]
        fibre = self.fibres.of_place[self.element][:, places]

        steps = np.rint(heights / np.abs(heights).max() * 2**30).astype(np.int64)  # heights this close are one node
        off = steps != 0
        _, first, index = np.unique(fibre[off] * 2**32 + steps[off], return_index=True, return_inverse=True)
        self.fibre, self.height = fibre[off][first], heights[off][first]  # of each fibre node, sorted by fibre
        self.base = self.fibres.node[self.fibre]  # the node of the reference surface that it stands on
        self.numbers = len(mesh.nodes) + np.arange(len(self.fibre))
        self.arms = self.height[:, None] * self.fibres.direction[self.fibre]
        self.bricks = self.fibres.node[fibre]  # (layers, 20); a triangle's is collapsed
        self.bricks[off] = self.numbers[index]

    @property
    def joints(self) -> Mask:
        """Marks the nodes of the reference surface that have more than one fibre."""
        return np.bincount(self.fibres.node, minlength=len(self.mesh.nodes)) > 1

    @property
    def normals_differ(self) -> Mask:
        """Marks the nodes whose fibres resist every rotation, since they are not parallel."""
        spread, directions = np.zeros((len(self.mesh.nodes), 3, 3)), self.fibres.direction
        np.add.at(spread, self.fibres.node, directions[:, :, None] * directions[:, None, :])
        return np.linalg.eigvalsh(spread)[:, 1] > _NORMALS_DIFFER

    def leaders(self) -> Indices:
        """Returns, for each fibre node, the one on its fibre that is farthest from the reference surface."""
        order = np.lexsort([self.height, np.abs(self.height), self.fibre])
        return order[np.searchsorted(self.fibre, self.fibre, side="right") - 1]

    def top_area_ratios(self) -> Array:
        """Returns each element's area on the reference surface over that on the wall's top face."""
        mesh, layers = self.mesh, self.mesh.model.layers
        points = mesh.nodes[mesh.elements]
        return mesh.areas(points) / mesh.areas(points + self.fibres.offsets(layers.top[layers.last]))
