"""A face as small polygons, for drawing it without a mesh."""

import numpy as np
import shapely

from ribvault.arrays import Array
from ribvault.cad.geometry.boundary import cached_by_shape, grid_boxes, parameter_box, region
from ribvault.cad.geometry.model import Face

_SAMPLES = 32  # along each direction of a face


def inner_uv(face: Face) -> Array:
    """Returns the parameters of a point on the face, near its middle but away from its holes."""
    found = shapely.get_coordinates(region(face).point_on_surface())
    return found[0] if len(found) else face.surface.domain.mean(axis=0)


def inner_point(face: Face) -> Array:
    return face.surface.evaluate(inner_uv(face))


@cached_by_shape
def area_samples(face: Face) -> tuple[Array, Array]:
    """Returns points spread over a face, of shape (n, 3), and the area that each stands for."""
    low, high = parameter_box(face)
    cells = grid_boxes(*np.linspace(low, high, _SAMPLES + 1).T)
    pieces = shapely.intersection(cells, region(face).simplify(1e-3 * (high - low).min()))
    pieces = pieces[shapely.area(pieces) > 0]
    uv = shapely.get_coordinates(shapely.centroid(pieces))
    density = np.linalg.norm(np.cross(*face.surface.tangents(uv)), axis=1)
    return face.surface.evaluate(uv), density * shapely.area(pieces)
