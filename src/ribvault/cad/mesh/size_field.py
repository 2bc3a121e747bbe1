"""Element sizes that differ from the general one: on whole faces, and around points, edges and boxes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ribvault.arrays import Array

GROWTH = 0.3  # of the element size with the distance from a refinement: neighbours then differ by about a third
_SPARED = 0.3  # of an element, by which a strip may fall short of its rows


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
class GridSizes:
    """Lines that a face's grid should have, and the elements' sides between them. Each pair is for u and for v."""

    lines: tuple[Array, Array]  # with the face's own sides
    sizes: tuple[Array, Array]  # one for each strip between two lines
    coarsest: float  # replaces the face's size

    @staticmethod
    def rows(width: ArrayLike, size: ArrayLike) -> Array:
        """Returns how many elements a strip gets."""
        return np.maximum(np.ceil(np.divide(width, size) - _SPARED), 1)

    def size_at(self, axis: int, value: float) -> float:
        return float(self.sizes[axis][np.searchsorted(self.lines[axis][1:-1], value)])


@dataclass(frozen=True, eq=False)
class LocalSizes:
    faces: dict[int, float] = field(default_factory=dict)  # by index: replaces the general size on that face
    refinements: tuple[Refinement, ...] = ()
    grids: dict[int, GridSizes] = field(default_factory=dict)  # by index, for those faces that can have a grid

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
