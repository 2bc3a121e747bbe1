"""Element sizes that differ from the general one: on whole faces, and around points, edges and boxes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array

GROWTH = 0.3  # of the element size with the distance from a refinement: neighbours then differ by about a third


@dataclass(frozen=True, eq=False)
class Refinement:
    """A small element size at some points, or within a box."""

    size: float
    points: Array | None = None  # (points, 3), no further apart along a line than `size`
    box: Array | None = None  # instead of points: the lowest and the highest corner, which may be infinite
    faces: frozenset[int] | None = None  # the indices of the faces that it holds on; None for all

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def sizes_at(self, points: Array) -> Array:
        if self.box is None:
            distances = self._tree.query(points)[0]
        else:
            distances = np.linalg.norm(points - np.clip(points, *self.box), axis=-1)
        return self.size + GROWTH * distances


@dataclass(frozen=True, eq=False)
class LocalSizes:
    faces: dict[int, float] = field(default_factory=dict)  # by index: replaces the general size on that face
    refinements: tuple[Refinement, ...] = ()

    def on_face(self, index: int) -> tuple[Refinement, ...]:
        return tuple(entry for entry in self.refinements if entry.faces is None or index in entry.faces)

    def for_parts(self, origins: list[int]) -> "LocalSizes":
        """Returns the sizes for a model whose faces are parts of the faces with these indices."""

        def parts(faces: frozenset[int]) -> frozenset[int]:
            return frozenset(part for part, origin in enumerate(origins) if origin in faces)

        return LocalSizes(
            {part: self.faces[origin] for part, origin in enumerate(origins) if origin in self.faces},
            tuple(replace(entry, faces=entry.faces and parts(entry.faces)) for entry in self.refinements),
        )


def sizes_at(points: Array, size: float, refinements: tuple[Refinement, ...]) -> Array:
    """Returns the wanted element size at points of shape (..., 3): `size`, or less near a refinement."""
    sizes = np.full(points.shape[:-1], size)
    for refinement in refinements:
        sizes = np.minimum(sizes, refinement.sizes_at(points))
    return sizes
