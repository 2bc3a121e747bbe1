"""Areas, bounds, inner and nearest points of trimmed faces."""

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import RegularGridInterpolator

from ribvault.arrays import Array, box_diagonal
from ribvault.cad.geometry.boundary import boundary, cached_by_shape, grid_boxes, parameter_box, region
from ribvault.cad.geometry.bspline import finer_breaks
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.projection import project
from ribvault.cad.geometry.surface_grid import on_grid
from ribvault.cad.geometry.trim_curves import points_along
from ribvault.cad.geometry.vectors import lattice

_LINES = 100
_SAMPLES = 32  # along each direction of a face
MAX_CELLS = 10_000
_ROUND_OFF = 1e-13


class AreaTable:
    """The area element integrated along u, on a grid that is fine wherever the given (u, v) are dense."""

    def __init__(self, surface: Surface, uv: Array) -> None:
        u, v = (_grid_lines(t, space.breaks) for t, space in zip(uv.T, (surface.u, surface.v)))
        middles = [(lines[:-1] + lines[1:]) / 2 for lines in (u, v)]
        _, along_u, along_v = on_grid(surface, *middles)
        strips = np.linalg.norm(np.cross(along_u, along_v), axis=-1) * np.diff(u)[:, None]
        table = np.pad(np.cumsum(strips, axis=0), ((1, 0), (0, 0)))
        self._integral = RegularGridInterpolator((u, middles[1]), table, bounds_error=False, fill_value=None)

    def area(self, face: Face) -> float:
        rings = [points_along(loop, least=200) for loop in face.loops]
        return float(sum(self._integral((ring[:-1] + ring[1:]) / 2) @ np.diff(ring[:, 1]) for ring in rings))


def _grid_lines(t: Array, breaks: Array) -> Array:
    fractions = np.linspace(0, 1, _LINES)
    lines = np.unique(np.r_[np.quantile(t, fractions), t.min() + np.ptp(t) * fractions, breaks])
    return lines[np.diff(lines, prepend=-np.inf) > 1e-9 * np.ptp(t)]


def contains(face: Face, uv: Array) -> NDArray[np.bool_]:
    """Returns which parameters lie on the trimmed face, its boundary included."""
    rounding = 1e-10 * np.ptp(face.surface.domain, axis=0).min()
    return shapely.dwithin(region(face), shapely.points(uv), rounding)


def parameter_lines(face: Face, at_least: int, per_span: int = 1) -> tuple[Array, Array]:
    """Returns values of u and of v that cover the face and include the surface's knots."""
    u, v = (
        finer_breaks(np.unique(np.clip(space.breaks, low, high)), at_least, per_span)
        if low < high
        else np.r_[low, high]
        for space, (low, high) in zip((face.surface.u, face.surface.v), parameter_box(face).T)
    )
    return u, v


@cached_by_shape
def face_area(face: Face) -> float:
    """Returns the area, refining the quadrature's grid until it settles."""
    if _is_affine(face.surface):
        return area_and_volume(face, np.zeros(3))[0]
    area = _area_on_grid(face, *parameter_lines(face, 6))
    for fineness in (2, 4, 8):
        u, v = parameter_lines(face, 6 * fineness, fineness)
        if len(u) * len(v) > MAX_CELLS:
            break
        coarser, area = area, _area_on_grid(face, u, v)
        if abs(area - coarser) <= 1e-5 * area:
            break
    return area


def area_and_volume(face: Face, centre: Array) -> tuple[float, float]:
    """Returns the area, and the face's share in the volume of a solid: the integral of (x - centre) . n / 3."""
    if _is_affine(face.surface):
        uv, weights = face.surface.domain[:1], np.array([region(face).area])
    else:
        uv, weights = _quadrature(face, *parameter_lines(face, 4), order=3)
    normals = np.cross(*face.surface.tangents(uv))
    volume = float(weights @ np.vecdot(face.surface.evaluate(uv) - centre, normals)) / 3
    return float(weights @ np.linalg.norm(normals, axis=1)), -volume if face.reversed else volume


def _is_affine(surface: Surface) -> bool:
    """Tells whether it is a parallelogram, over which the area element and the normal are constant."""
    if surface.weights.size > 4 or np.ptp(surface.weights) > 1e-12:
        return False
    (a, b), (c, d) = surface.points
    return bool(np.abs(a - b - c + d).max() < 1e-10 * np.abs(d - a).max())


def _area_on_grid(face: Face, u: Array, v: Array) -> float:
    uv, weights = _quadrature(face, u, v)
    return float(weights @ np.linalg.norm(np.cross(*face.surface.tangents(uv)), axis=-1))


def _quadrature(face: Face, u: Array, v: Array, order: int = 4) -> tuple[Array, Array]:
    """Gauss points and weights on the cells of a grid, each clipped to the face and fanned into signed triangles."""
    cells = grid_boxes(u, v)
    if face.loops:
        clipped = ~shapely.contains(region(face), cells)
        cells[clipped] = shapely.intersection(cells[clipped], region(face))
    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(cells)))
    uv, ring = shapely.get_coordinates(rings, return_index=True)
    sides = np.flatnonzero(ring[:-1] == ring[1:])
    apex = uv[np.searchsorted(ring, ring[sides])]
    first, second = uv[sides] - apex, uv[sides + 1] - apex
    doubled = first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
    apex, first, second, doubled = (values[doubled != 0] for values in (apex, first, second, doubled))

    sites, weights = np.polynomial.legendre.leggauss(order)
    out, across = lattice((sites + 1) / 2, (sites + 1) / 2).reshape(-1, 2).T[..., None, None]
    places = apex + out * ((1 - across) * first + across * second)
    return places.reshape(-1, 2), np.outer(np.outer(weights, weights).ravel() / 4 * out.ravel(), doubled).ravel()


def bounds(model: Model) -> Array:
    """Returns the lowest and the highest corner of the tightest box around the trimmed faces."""
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for face in model.faces:
        # A face lies within its control points, so most of a large model's need no closer look.
        points = face.surface.points
        slack = _ROUND_OFF * np.abs(points).max()
        if np.any(points < low - slack) or np.any(points > high + slack):
            own_low, own_high = _face_bounds(face)
            low, high = np.minimum(low, own_low), np.maximum(high, own_high)
    return np.array([low, high])


def diagonal(model: Model) -> float:
    """Returns the model's size, to which all tolerances are relative."""
    return box_diagonal(bounds(model))


def locate(model: Model, point: ArrayLike) -> tuple[int, Array, float]:
    """Returns the face's index, the (u, v) and the distance of the model's nearest point."""
    point = np.asarray(point, dtype=float)
    boxes = np.array([_face_bounds(face) for face in model.faces])
    at_least = np.linalg.norm(point - np.clip(point, boxes[:, 0], boxes[:, 1]), axis=1)
    best = 0, np.zeros(2), np.inf
    for index in np.argsort(at_least, kind="stable").tolist():
        if at_least[index] < best[2]:
            best = min(best, (index, *_nearest(model.faces[index], point)), key=lambda found: found[2])
    return best


@cached_by_shape
def _samples(face: Face) -> tuple[Array, Array]:
    """Parameters spread over the face and its boundary, and their positions."""
    uv = lattice(*parameter_lines(face, 48, 3)).reshape(-1, 2)
    uv = np.concatenate([uv[contains(face, uv)], *(track.uv for loop in boundary(face) for track in loop)])
    return uv, face.surface.evaluate(uv)


@cached_by_shape
def _face_bounds(face: Face) -> Array:
    """Climbs from the outermost sample in each of the six directions, on ever finer grids."""
    uv, points = _samples(face)
    directions = np.vstack([-np.eye(3), np.eye(3)])
    heights = points @ directions.T
    best, height = uv[heights.argmax(axis=0)], heights.max(axis=0)
    spacing = [np.diff(values).max() for values in parameter_lines(face, 48, 3)]
    window = lattice(np.linspace(-1, 1, 9), np.linspace(-1, 1, 9)).reshape(-1, 2) * spacing
    for level in range(8):
        trials = np.clip(best[:, None] + window / 3**level, *face.surface.domain)
        heights = np.einsum("dnk,dk->dn", face.surface.evaluate(trials), directions)
        heights[~contains(face, trials)] = -np.inf
        higher = heights.max(axis=1) > height
        best[higher] = trials[np.arange(6), heights.argmax(axis=1)][higher]
        height = np.maximum(height, heights.max(axis=1))
    return np.array([-height[:3], height[3:]]) + 0.0


def _nearest(face: Face, point: Array) -> tuple[Array, float]:
    uv, points = _samples(face)
    # Many starts, since the nearest sample may lie across a seam or a narrow gap, or on a pole.
    order = np.linalg.norm(points - point, axis=1).argsort(kind="stable")
    coarse = np.round(32 * (uv[order] - uv.min(axis=0)) / np.maximum(np.ptp(uv, axis=0), np.finfo(float).tiny))
    starts = uv[order[np.sort(np.unique(coarse @ [64, 1], return_index=True)[1])[:96]]]
    inner = project(face.surface, np.tile(point, (len(starts), 1)), starts)
    outer = [track.uv_at(track.nearest(point)[0]) for loop in boundary(face) for track in loop]
    candidates = np.vstack([outer, inner[contains(face, inner)]])
    distances = np.linalg.norm(face.surface.evaluate(candidates) - point, axis=1)
    return candidates[distances.argmin()], float(distances.min())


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
