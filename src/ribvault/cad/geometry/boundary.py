"""The boundary of a face as tracks, and the region of the parameter plane that it encloses."""

from collections.abc import Callable, Sequence
from functools import lru_cache, wraps
from typing import TypeVar

import numpy as np
import shapely

from ribvault.arrays import Array, bounding_box, box_diagonal
from ribvault.cad.geometry.loops import Loop, loops_of, sampled
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.surface_polyline import SurfacePolyline, trace
from ribvault.cad.geometry.vectors import lattice

PRECISION = 3e-7  # of the face's size

Shape = tuple[Surface, tuple[Loop, ...]]  # all of a face that measures depend on
Result = TypeVar("Result")


def cached_by_shape(measure: Callable[[Face], Result]) -> Callable[[Face], Result]:
    """Remembers results, also for a face that has since been renamed, numbered or turned over."""
    cached = lru_cache(maxsize=2048)(lambda surface, loops: measure(Face(surface, loops)))
    return wraps(measure)(lambda face: cached(face.surface, face.loops))


def parameter_box(face: Face) -> Array:
    """Returns the lowest and the highest (u, v) of the face."""
    return bounding_box(np.concatenate([track.uv for track in boundary(face)[0]]))


@cached_by_shape
def boundary(face: Face) -> tuple[tuple[SurfacePolyline, ...], ...]:
    """Returns one track for each curve of each loop. An untrimmed face has the four sides of its surface."""
    loops = loops_of(face)
    outer = np.clip(sampled(loops[0]), *face.surface.domain)
    cloud = face.surface.evaluate(lattice(*np.linspace(outer.min(axis=0), outer.max(axis=0), 9).T))
    precision = PRECISION * box_diagonal(cloud) + 1e-13 * np.abs(cloud).max()
    return tuple(tuple(trace(face.surface, curve, precision) for curve in loop) for loop in loops)


@cached_by_shape
def region(face: Face) -> shapely.Geometry:
    polygon = polygon_of([np.concatenate([track.uv for track in loop]) for loop in boundary(face)])
    shapely.prepare(polygon)
    return polygon


def polygon_of(rings: Sequence[Array]) -> shapely.Geometry:
    """Builds a polygon from an outline and its holes, which may touch or cross themselves."""
    return shapely.make_valid(shapely.Polygon(rings[0], rings[1:]), method="structure", keep_collapsed=False)


def grid_boxes(u: Array, v: Array) -> np.ndarray:
    """Returns the cells between some parameter lines, as polygons."""
    corners = lattice(u, v)
    return shapely.box(*corners[:-1, :-1].reshape(-1, 2).T, *corners[1:, 1:].reshape(-1, 2).T)
