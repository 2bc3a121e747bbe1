"""The meshed surface that carries the ribs: its smooth panels, their borders, and its nearest points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.vectors import closest_on_triangles, unit_vectors
from ribvault.cad.mesh.data import Mesh, element_areas, element_sides
from ribvault.stiffeners.ribs.layout.polyline import Polyline, chains_of

SMOOTH_COSINE = np.cos(np.radians(25))  # a joint that folds by more is a crease, and parts two panels
CORNER_ANGLE = np.radians(32)  # a line that turns by more at one node has a corner there
_CANDIDATES = 12  # triangles that are tried for each nearest point


def facet_normals(corners: Array) -> Array:
    return unit_vectors(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]))


@dataclass(frozen=True, eq=False)
class SurfacePoints:
    elements: Indices  # (points,)
    weights: Array  # (points, 4) of the element's corners

    def of(self, at_corners: Array) -> Array:
        """Interpolates values of shape (elements, 4, n)."""
        return np.einsum("pc,pcx->px", self.weights, at_corners[self.elements])


@dataclass(frozen=True, eq=False)
class Skin:
    """Side k of element e is numbered 4 e + k, as is its first corner."""

    mesh: Mesh
    normals: Array  # (elements, 4, 3) of the true surface, at each corner
    allowed: Mask  # the elements on which a layout may put ribs
    offsets: Array | None = None  # (elements,) of the wall's middle above the nodes

    @cached_property
    def corners(self) -> Array:
        return self.mesh.nodes[self.mesh.elements]

    @cached_property
    def centres(self) -> Array:
        return self.corners.mean(axis=1)

    @cached_property
    def areas(self) -> Array:
        return element_areas(self.mesh)

    @cached_property
    def element_size(self) -> float:
        """Typical of most of the area."""
        return float(np.sqrt(np.average(self.areas, weights=self.areas)))

    @cached_property
    def span(self) -> float:
        """The side of a square with the area that may carry ribs."""
        return float(np.sqrt(self.areas[self.allowed].sum()))

    @cached_property
    def sides(self) -> Indices:
        return element_sides(self.mesh.elements)

    @cached_property
    def side_normals(self) -> Array:
        """(sides, 3), at their middles."""
        return unit_vectors(self.normals + np.roll(self.normals, -1, axis=1)).reshape(-1, 3)

    @cached_property
    def side_pairs(self) -> Indices:
        """(pairs, 2): every two sides that join the same nodes."""
        real = np.flatnonzero(self.sides[:, 0] != self.sides[:, 1])
        keys = np.sort(self.sides[real], axis=1) @ [len(self.mesh.nodes), 1]
        order = np.argsort(keys, kind="stable")
        keys, real = keys[order], real[order]
        most_on_an_edge = np.unique(keys, return_counts=True)[1].max()
        pairs = [np.c_[real[:-gap], real[gap:]][keys[:-gap] == keys[gap:]] for gap in range(1, most_on_an_edge)]
        return np.vstack([np.zeros((0, 2), dtype=int), *pairs])

    @cached_property
    def smooth_pairs(self) -> Indices:
        """Those across which the surface goes on smoothly, as a skin does over a spar."""
        first, second = self.side_pairs.T
        aligned = np.sum(self.side_normals[first] * self.side_normals[second], axis=1) > SMOOTH_COSINE
        return self.side_pairs[aligned & (self.sides[first, 0] == self.sides[second, 1])]

    @cached_property
    def panel_pairs(self) -> Indices:
        return self.smooth_pairs[self.allowed[self.smooth_pairs // 4].all(axis=1)]

    @cached_property
    def panels(self) -> list[Indices]:
        """The elements of each smooth, connected part that may carry ribs, the largest first."""
        number = group_numbers(len(self.allowed), self.panel_pairs // 4)
        areas = np.bincount(number, self.areas * self.allowed)
        return [np.flatnonzero(number == k) for k in np.argsort(-areas, kind="stable") if areas[k] > 0]

    @cached_property
    def _on_border(self) -> Mask:
        on_border = (self.sides[:, 0] != self.sides[:, 1]) & np.repeat(self.allowed, 4)
        on_border[self.panel_pairs.ravel()] = False
        return on_border

    def border_sides(self, panel: Indices) -> Indices:
        """(sides, 2): the nodes of the sides at which a panel ends."""
        own = (4 * panel[:, None] + np.arange(4)).ravel()
        return np.unique(np.sort(self.sides[own[self._on_border[own]]], axis=1), axis=0)

    def lines_of(self, sides: Indices) -> list[Polyline]:
        """Element sides, of shape (sides, 2), as curves from corner to corner."""
        links = [(a, b) for a, b in np.unique(np.sort(sides, axis=1), axis=0).tolist()]
        corners: list[int] = []
        for chain in chains_of(links):
            around = chain + chain[1:2] * (chain[0] == chain[-1])
            corners += [around[k] for k in Polyline(self.mesh.nodes[around]).kinks(CORNER_ANGLE)]
        return [Polyline(self.mesh.nodes[chain]) for chain in chains_of(links, corners)]

    @cached_property
    def is_free(self) -> Mask:
        """For each side, whether it lies on a free edge."""
        free = self.sides[:, 0] != self.sides[:, 1]
        free[self.side_pairs.ravel()] = False
        return free

    @cached_property
    def structural_sides(self) -> Indices:
        """(sides, 2): the free edges, the creases, and the lines along which more than two faces meet."""
        partners = np.bincount(self.side_pairs.ravel(), minlength=len(self.sides))
        smooth = np.bincount(self.smooth_pairs.ravel(), minlength=len(self.sides))
        return self.sides[((partners != 1) | (smooth != 1)) & (self.sides[:, 0] != self.sides[:, 1])]

    def concave_curvature(self, side: int) -> Array:
        """Each element's greatest principal curvature towards one side: 1 the top, -1 the bottom. Never negative."""
        offsets = self.corners - self.centres[:, None]
        turns = self.normals - self.normals.mean(axis=1, keepdims=True)
        normal = unit_vectors(self.normals.sum(axis=1))
        offsets -= np.einsum("ecx,ex->ec", offsets, normal)[..., None] * normal[:, None]
        shape_operator = np.linalg.pinv(offsets, rcond=1e-6) @ turns
        principal = np.linalg.eigvalsh(shape_operator + shape_operator.swapaxes(1, 2)) / 2
        return np.maximum(-side * principal, 0.0).max(axis=1)

    @cached_property
    def locator(self) -> "SkinLocator":
        return SkinLocator(self, np.arange(len(self.areas)))


class SkinLocator:
    """Finds the nearest points on some elements. Each is split into four triangles about its centre."""

    def __init__(self, skin: Skin, elements: Indices) -> None:
        self._skin = skin
        sides = (4 * elements[:, None] + np.arange(4)).ravel()
        self._sides = sides[skin.sides[sides, 0] != skin.sides[sides, 1]]
        ends = skin.mesh.nodes[skin.sides[self._sides]]
        self._triangles = np.concatenate([ends, skin.centres[self._sides // 4, None]], axis=1)
        self._tree = KDTree(self._triangles.mean(axis=1))

    def locate(self, targets: Array) -> SurfacePoints:
        count = min(_CANDIDATES, len(self._sides))
        candidates = self._tree.query(targets, k=list(range(1, count + 1)))[1]
        barycentric, distances = closest_on_triangles(targets[:, None], self._triangles[candidates])
        rows = np.arange(len(targets))
        best = rows, distances.argmin(axis=1)
        elements, corner = np.divmod(self._sides[candidates[best]], 4)
        weights = np.repeat(barycentric[best][:, 2:] / 4, 4, axis=1)
        weights[rows, corner] += barycentric[best][:, 0]
        weights[rows, (corner + 1) % 4] += barycentric[best][:, 1]
        return SurfacePoints(elements, weights)

    def project(self, targets: Array) -> Array:
        return self.locate(targets).of(self._skin.corners)

    def drape(self, curve: Polyline) -> Polyline:
        """The curve's projection, with points about half an element apart."""
        return self.drape_all([curve])[0]

    def drape_all(self, curves: list[Polyline]) -> list[Polyline]:
        samples = [curve.divided(self._skin.element_size / 2).points for curve in curves]
        if not samples:
            return []
        points = np.split(self.project(np.vstack(samples)), np.cumsum([len(own) for own in samples])[:-1])
        return [Polyline.through(own) for own in points]
