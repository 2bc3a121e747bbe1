"""The ground structure's net: junctions spread over the skin, and a candidate member between every two near ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.graph import first_of_group
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.images import Isometry
from ribvault.stiffeners.ribs.layout.polyline import Polyline, shares_along
from ribvault.stiffeners.ribs.layout.skin import Skin, SkinLocator
from ribvault.stiffeners.ribs.seeds.charts import Chart

# In cells of the net.
_LONGEST_MEMBER = 2.35  # reaches a knight's move away, which gives sixteen directions
_CLOSEST_JUNCTIONS = 0.55
_PASSING = 0.22  # a member that passes so near a junction would double two shorter ones
_ON_PANEL = 0.06
_CHECKED_SHARES = np.linspace(0.0, 1.0, 9)


@dataclass(frozen=True, eq=False)
class Net:
    cell: float
    junctions: Array  # (junctions, 3)
    anchored: Mask  # the junctions on a border, a support, a load or a drawn rib
    grounded: Mask  # the same, but for those at single points
    members: Indices  # (members, 2) their junctions
    paths: list[Polyline]
    panel: Indices  # (members,)
    on_edge: Mask  # the members that follow a free edge
    orbit: Indices  # (members,) the first of each one's images under the symmetries
    locators: list[SkinLocator]  # of the panels


def lay_net(
    skin: Skin,
    charts: list[Chart],
    cell: float,
    points: Array,
    lines: Sequence[Polyline],
    free_edges: Sequence[Polyline],
    isometries: Sequence[Isometry],
) -> Net:
    """Junctions lie at the `points`, along the panels' borders and the `lines`, and on a lattice between them."""
    borders = [line for panel in skin.panels for line in skin.lines_of(skin.border_sides(panel))]
    corners = [line.points[[0, -1]] for line in (*borders, *lines) if not line.closed]
    along = [line.at(np.linspace(0.0, line.length, _divisions(line.length, cell) + 1)) for line in (*borders, *lines)]
    anchors = np.vstack([points, *corners, *along])
    wanted = np.vstack([anchors, *(_lattice(chart, cell) for chart in charts)])
    junctions, origin = _thinned(wanted, _CLOSEST_JUNCTIONS * cell, isometries)
    junctions = skin.locator.project(junctions)

    locators = [SkinLocator(skin, panel) for panel in skin.panels]
    found: dict[tuple[int, int], tuple[Polyline, int, bool]] = {}
    for index, locator in enumerate(locators):
        own = np.flatnonzero(np.linalg.norm(locator.project(junctions) - junctions, axis=1) < _ON_PANEL * cell)
        for first, second in _straight_members(skin, locator, junctions, own, cell).tolist():
            found.setdefault((first, second), (Polyline(junctions[[first, second]]), index, False))
    # Between two neighbours on a border, a rib follows a free edge and is not needed on a crease or a support.
    for line in (*borders, *free_edges):
        for ends, path in _pieces(line, junctions, cell):
            found.pop(ends, None)
            if any(line is edge for edge in free_edges):
                middle = path.at([path.length / 2])
                misses = [np.linalg.norm(locator.project(middle) - middle) for locator in locators]
                found[ends] = path, int(np.argmin(misses)), True

    members = np.array(list(found), dtype=int).reshape(-1, 2)
    panel, on_edge = (np.array([entry[k] for entry in found.values()], dtype=int) for k in (1, 2))
    paths = [path for path, _, _ in found.values()]
    for index, locator in enumerate(locators):
        chords = np.flatnonzero((panel == index) & (on_edge == 0))
        for member, path in zip(chords, locator.drape_all([paths[member] for member in chords])):
            paths[member] = path
    grounded = np.zeros(len(junctions), dtype=bool)
    for line in (*borders, *lines):
        grounded |= line.closest(junctions)[1] < _ON_PANEL * cell
    orbit = _orbits(junctions, members, isometries, cell)
    return Net(cell, junctions, origin < len(anchors), grounded, members, paths, panel, on_edge > 0, orbit, locators)


def _divisions(length: float, cell: float) -> int:
    """Even, so that a junction lies on each line of symmetry."""
    return 2 * round(length / cell / 2) or 1


def _lattice(chart: Chart, cell: float) -> Array:
    """The points at whole multiples of about a cell, those at multiples of a high power of two first."""
    scaled = chart.coordinates * [_divisions(length, cell) for length in chart.extent]
    nearest = np.round(scaled.mean(axis=1))
    offsets = scaled - nearest[:, None]
    following, last = np.roll(offsets, -1, axis=1), np.roll(offsets, -2, axis=1)
    areas = following[..., 0] * last[..., 1] - following[..., 1] * last[..., 0]
    weights = areas / np.where(areas.sum(axis=1) == 0, np.inf, areas.sum(axis=1))[:, None]
    inside = (weights > -1e-9).all(axis=1) & weights.any(axis=1)
    around = nearest[inside, 1].astype(int)
    order = np.lexsort((nearest[inside, 0], -np.where(around, around & -around, 1 << 30)))
    return np.einsum("tc,tcx->tx", weights[inside], chart.points[chart.triangles[inside]])[order]


def _thinned(wanted: Array, least: float, isometries: Sequence[Isometry]) -> tuple[Array, Indices]:
    """Each wanted point in turn, with its images, if it is clear of those before; and the row that each came from."""
    images = np.stack([wanted, *(isometry(wanted) for isometry in isometries)], axis=1)
    kept = np.zeros((0, 3))
    origin: list[int] = []
    for row, orbit in enumerate(images):
        near = np.linalg.norm(orbit[:, None] - orbit, axis=-1) < least
        # A point near a plane or an axis of symmetry moves onto it.
        for point in (near @ orbit / near.sum(axis=1, keepdims=True))[np.unique(near.argmax(axis=1))]:
            if np.linalg.norm(kept - point, axis=1).min(initial=np.inf) >= least:
                kept, origin = np.vstack([kept, point]), [*origin, row]
    return kept, np.array(origin)


def _straight_members(skin: Skin, locator: SkinLocator, junctions: Array, own: Indices, cell: float) -> Indices:
    """The pairs of a panel's junctions whose chord lies over the panel, and passes no other junction."""
    tree = KDTree(junctions[own])
    pairs = own[tree.query_pairs(_LONGEST_MEMBER * cell, output_type="ndarray")]
    if not len(pairs):
        return pairs
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    starts, ends = junctions[pairs[:, :1]], junctions[pairs[:, 1:]]
    chords = (starts + _CHECKED_SHARES[:, None] * (ends - starts)).reshape(-1, 3)
    located = locator.locate(chords)
    draped, normals = located.of(skin.corners), unit_vectors(located.of(skin.normals))
    misses = np.linalg.norm(np.cross(draped - chords, normals), axis=1).reshape(len(pairs), -1)
    draped, normals = draped.reshape(len(pairs), -1, 3), normals.reshape(len(pairs), -1, 3)
    over_panel = (misses.max(axis=1) < 2 * _ON_PANEL * cell) & (np.sum(normals[:, 0] * normals[:, -1], axis=1) > 0.2)

    others = own[tree.query(draped[:, len(_CHECKED_SHARES) // 2], k=list(range(1, min(len(own), 6) + 1)))[1]]
    places, first, second = junctions[others][:, :, None], draped[:, None, :-1], draped[:, None, 1:]
    passes = np.linalg.norm(first + shares_along(places, first, second)[..., None] * (second - first) - places, axis=-1)
    blocked = (passes.min(axis=-1) < _PASSING * cell) & (others != pairs[:, :1]) & (others != pairs[:, 1:])
    return pairs[over_panel & ~blocked.any(axis=1)]


def _pieces(line: Polyline, junctions: Array, cell: float) -> list[tuple[tuple[int, int], Polyline]]:
    """The stretches of a line from one junction on it to the next, each from its lower-numbered junction."""
    arcs, distances = line.closest(junctions)
    stops = sorted((arcs[k], k) for k in np.flatnonzero(distances < _ON_PANEL * cell).tolist())
    if line.closed and len(stops) > 2:
        stops.append((stops[0][0] + line.length, stops[0][1]))
        line = Polyline(np.vstack([line.points, line.points[1:]]))
    pieces = []
    for (start, first), (end, second) in pairwise(stops):
        path = line.between(start, end)
        pieces.append(((first, second), path) if first < second else ((second, first), Polyline(path.points[::-1])))
    return pieces


def _orbits(junctions: Array, members: Indices, isometries: Sequence[Isometry], cell: float) -> Indices:
    tree, links = KDTree(junctions), []
    index_of = {frozenset(ends): index for index, ends in enumerate(members.tolist())}
    for isometry in isometries:
        image = tree.query(isometry(junctions), distance_upper_bound=_PASSING * cell)[1]
        images = (index_of.get(frozenset(ends)) for ends in image[members].tolist())
        links += [(index, other) for index, other in enumerate(images) if other is not None]
    return first_of_group(len(members), links)
