"""Paths that lie in a plane, on a skin whose shape a design may have changed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.skin import Skin, facet_normals

_LEVER = 0.05  # of a path's length. One that sags by less is taken as straight, and its web follows the normal
_NEWTON_STEPS = 4
_LEAST_SLOPE = 0.3  # of a plane's distance along the skin; a plane that grazes the skin moves no point far


@dataclass(frozen=True, eq=False)
class Plane:
    """It lies in the space of the shaped skin."""

    normal: Array
    level: float

    def distances(self, points: Array) -> Array:
        return points @ self.normal - self.level


@dataclass(frozen=True, eq=False)
class ShapedSkin:
    """Paths stay on the unshaped skin. Only their images on the shaped one are plane."""

    skin: Skin
    nodes: Array  # in the design's shape

    @cached_property
    def _corners(self) -> Array:
        return self.nodes[self.skin.mesh.elements]

    @cached_property
    def _normals(self) -> Array:
        """Returns the true normals, turned as far as the shape has turned the facets."""
        return self.skin.normals + (facet_normals(self._corners) - facet_normals(self.skin.corners))[:, None]

    def images(self, points: Array) -> tuple[Array, Array]:
        """Returns where points of the unshaped skin have gone, and the shaped skin's normals there."""
        located = self.skin.locator.locate(points)
        return points + located.of(self._corners - self.skin.corners), unit_vectors(located.of(self._normals))

    def best_plane(self, path: Polyline, through: Array | None = None) -> Plane:
        """Fits a plane to a path, and above all to some points on it."""
        samples = path.at(np.linspace(0.0, path.length, 24, endpoint=not path.closed))
        weights = np.ones(len(samples))
        if through is not None:
            samples, weights = np.vstack([samples, through]), np.r_[weights, np.full(len(through), 1e4)]
        points, normals = self.images(samples)
        centre = np.average(points, axis=0, weights=weights)
        rows = np.vstack([np.sqrt(weights)[:, None] * (points - centre), _LEVER * path.length * normals])
        normal = np.linalg.svd(rows, full_matrices=False)[2][-1]
        sag = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if sag[2] < 1e-4 * sag[1] and sag[1] > 1e-3 * sag[0] and through is None:  # the path has a plane of its own
            own = np.linalg.svd(points - centre, full_matrices=False)[2][-1]
            normal = own if np.abs(normals @ own).max() < np.sin(np.pi / 4) else normal
        return Plane(normal, float(centre @ normal))

    def deviation(self, path: Polyline, plane: Plane) -> float:
        return float(np.abs(plane.distances(self.images(path.points)[0])).max())

    def lean(self, path: Polyline, plane: Plane) -> float:
        """Returns the greatest angle between a web in this plane and the skin's normal."""
        return float(np.arcsin(np.abs(self.images(path.points)[1] @ plane.normal).max().clip(max=1.0)))

    def cut(self, path: Polyline, plane: Plane) -> Polyline:
        """Returns the stretch of the plane's cut with the skin that lies nearest to a path."""
        points = self.skin.locator.project(path.divided(self.skin.element_size / 2).points)
        for _ in range(_NEWTON_STEPS):
            images, normals = self.images(points)
            distances = plane.distances(images)
            if np.abs(distances).max() < 1e-9 * self.skin.element_size:
                break
            slopes = plane.normal - (normals @ plane.normal)[:, None] * normals
            steps = distances / np.maximum(np.sum(slopes**2, axis=1), _LEAST_SLOPE**2)
            points = self.skin.locator.project(points - steps[:, None] * slopes)
        return Polyline.through(points)


def piercings(points: Array, distances: Array) -> Array:
    """Returns where a polyline through these points passes a plane, from their distances to it."""
    before, after = distances[:-1], distances[1:]
    passes = np.flatnonzero((before * after <= 0) & (before != after))
    shares = before[passes] / (before[passes] - after[passes])
    return points[passes] + shares[:, None] * (points[passes + 1] - points[passes])
