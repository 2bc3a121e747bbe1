"""Cuts grooves, score lines and deep narrow pockets into the walls.

Face pairing passes over these, as they are narrow or have no flat floor. But a wall hinges on them. Each becomes a
strip as thin as the ligament that is left, in the ligament's own plane, and as wide as gives the groove's flexibility.
"""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.boundary import parameter_box, region
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.projection import project
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.midsurface.bridges import ruled, step_thickness
from ribvault.cad.midsurface.outlines import loops_around
from ribvault.cad.midsurface.rims import Rims
from ribvault.cad.midsurface.surfaces import ThicknessLaw, middle_surface
from ribvault.cad.midsurface.triangles import grouped, scaled
from ribvault.cad.midsurface.walls import SolidWall
from ribvault.cad.midsurface.zones import grown

_SHALLOW, _DEEP = 0.15, 0.3  # of the wall's thickness: the least depth that counts, and that of a deep groove
# In thicknesses: a shorter recess is a mark, around which the wall carries the load; if it is shallow, and if deep.
_SHORTEST, _SHORTEST_DEEP = 12.0, 6.0
_FACING = 0.1  # the least cosine between the wall's normal and that of a face that thins it
_FLOOR = 0.99  # the same for a flat floor
_ENCLOSED = 0.6  # of a groove's outline has the wall beside it. A chamfer or a countersink has it on one side only
_NARROWEST = 3.0  # in tolerances: a narrower strip would be closed as a gap
_LEAST_OFFSET = 1.5  # in tolerances, likewise
_GIVE_OF_FLANKS = 0.7  # in the ligament's thicknesses: the width that stands for it, where no risers do
_NOTHING = 0.02  # of the thickness: less is a hole
_PROBES = 1600


@dataclass(frozen=True, eq=False)
class _Groove:
    area: shapely.Geometry  # in the wall's scaled parameters
    thickness: float
    offset: float  # of the ligament's middle, along the wall's normal
    fullness: float  # its flexibility over that of a groove with a flat floor and square flanks


def with_grooves(rims: Rims) -> list[SolidWall]:
    """Returns the walls with their grooves cut out, then the grooves' ligaments, then the strips that join the two."""
    recesses = _recesses(rims)
    kept: list[SolidWall] = []
    ligaments: list[tuple[SolidWall, SolidWall, _Groove]] = []
    for index, wall in enumerate(rims.walls):
        found = (_groove(footprint, wall, rims) for footprint in recesses.get(index, ()))
        if not (grooves := [groove for groove in found if groove]):
            kept.append(wall)
            continue
        rest = _area_of(wall)
        for groove in grooves:
            strips = _ligaments(replace(groove, area=groove.area & rest), wall, rims)
            ligaments += [(thin, wall, groove) for thin in strips]
            rest -= groove.area
        kept += [wall.with_loops(loops) for loops in loops_around(rest, wall.scale, rims.tolerance)]
    if not (ligaments and kept):
        return list(rims.walls)
    around = Rims(kept, rims.material, rims.tolerance)
    risers = [riser for thin, wall, groove in ligaments for riser in _risers(thin, wall, groove, around)]
    return [*kept, *(thin for thin, _, _ in ligaments), *risers]


def _area_of(wall: SolidWall) -> shapely.Geometry:
    return scaled(region(wall.face), wall.scale)


def _recesses(rims: Rims) -> dict[int, list[shapely.Geometry]]:
    """Returns, by wall, the footprints of the faces that reach into its thickness and are no wall's side."""
    material, solid = rims.material, rims.material.triangles
    is_side = np.isin(np.arange(len(material.faces)), [face for wall in rims.walls for face in wall.sources])
    triangle, weights, _ = solid.samples(np.where(is_side, 0, 40))
    points = solid.points_at(triangle, weights)
    hits = rims.tree.near(points, rims.thicknesses.max() / 2)
    wall = rims.triangles.face[hits.triangle]
    facing = np.abs(np.vecdot(solid.normals[triangle[hits.query]], rims.triangles.normals[hits.triangle])) > _FACING
    hits = hits.only(facing & (hits.distance < (0.5 - _SHALLOW / 2) * rims.thicknesses[wall]))
    found: dict[int, list[shapely.Geometry]] = {}
    for index, rows in grouped(rims.triangles.face[hits.triangle]):
        own, area = hits.only(rows), _area_of(rims.walls[index])
        found[index] = []
        for faces in _by_level(triangle[own.query], points[own.query], own.triangle, rims):
            shadow = _shadow(np.flatnonzero(np.isin(solid.face, faces)), index, rims)
            found[index] += [part for part in shapely.get_parts(shadow & area) if part.area > 0]
    return found


def _by_level(on_solid: Indices, points: Array, on_wall: Indices, rims: Rims) -> list[list[int]]:
    """Groups the faces of some points, given with their triangles, so that grooves of two depths stay apart.

    Flat floors are grouped by their level. The first group has the deepest, and all faces that are no floors.
    """
    solid, shell = rims.material.triangles, rims.triangles
    thickness = rims.thicknesses[shell.face[on_wall[0]]]
    cosines = np.vecdot(solid.normals[on_solid], shell.normals[on_wall])
    heights = np.vecdot(points - shell.corners[on_wall, 0], solid.normals[on_solid])
    groups: list[list[int]] = [[]]
    floors = []
    for face, rows in grouped(solid.face[on_solid]):
        if np.abs(cosines[rows]).min() > _FLOOR:
            floors.append((float(np.median(heights[rows])), face))
        else:
            groups[0].append(face)
    floors.sort()
    for position, (height, face) in enumerate(floors):
        if position and height - floors[position - 1][0] > _SHALLOW * thickness:
            groups.append([])
        groups[-1].append(face)
    return groups


def _shadow(triangles: Indices, index: int, rims: Rims) -> shapely.Geometry:
    """Projects those of the solid's triangles that lie along a wall into its scaled parameter plane."""
    wall, corners = rims.walls[index], rims.material.triangles.corners[triangles]
    surface, own = wall.face.surface, rims.triangles.face == index
    nearest = KDTree(rims.triangles.corners[own].mean(axis=1)).query(corners.mean(axis=1))[1]
    centres = project(surface, corners.mean(axis=1), rims.triangles.uv[own].mean(axis=1)[nearest])
    points = corners.reshape(-1, 3)
    uv = project(surface, points, np.repeat(centres, 3, axis=0))
    # A corner beyond the surface's end is followed along the tangent plane.
    offsets, jacobians = points - surface.evaluate(uv), np.stack(surface.tangents(uv), axis=-1)
    heights = np.abs(np.vecdot(offsets, surface.normals(uv))).reshape(-1, 3)
    uv = uv + np.einsum("nik,nk->ni", np.linalg.pinv(jacobians), offsets)
    polygons = shapely.polygons(uv.reshape(-1, 3, 2) * wall.scale)
    hair = rims.material.deflection / 10
    polygons = polygons[(heights.max(axis=1) < wall.thickness) & (shapely.area(polygons) > hair**2)]
    return grown(grown(shapely.union_all(polygons, grid_size=hair / 100), 10 * hair), -10 * hair).simplify(hair)


def _groove(footprint: shapely.Geometry, wall: SolidWall, rims: Rims) -> _Groove | None:
    """Returns the strip that stands for a recess, or None if the recess leaves the wall as strong as it was."""
    whole, length = _area_of(wall), footprint.length / 2
    crosses_wall = length > whole.area / whole.length  # half the width of a strip
    if not (crosses_wall or length > _SHORTEST_DEEP * wall.thickness):
        return None
    flanks, free_length = _flanks(footprint, wall, rims)
    if flanks.length <= _ENCLOSED * (flanks.length + free_length):
        return None
    thicknesses, middles = _ligament_at(_places_in(footprint), wall, rims)
    if not (has_material := thicknesses > _NOTHING * wall.thickness).any():
        return None
    thicknesses, middles = thicknesses[has_material], middles[has_material]
    least = float(np.quantile(thicknesses, 0.005))
    if np.median(thicknesses) < least + 4 * rims.material.deflection:  # a flat floor, measured between triangles
        least = float(np.median(thicknesses))
    depth = 1 - least / wall.thickness
    if depth < _SHALLOW or not (crosses_wall or depth > _DEEP or length > _SHORTEST * wall.thickness):
        return None
    # A plate's flexibility goes with the inverse cube of its thickness.
    fullness = min(np.mean(thicknesses**-3 - wall.thickness**-3) / (least**-3 - wall.thickness**-3), 1.0)
    width = (length - np.sqrt(max(length**2 - 4 * footprint.area, 0))) / 2  # as of a rectangle
    wanted, offset = fullness * width, float(middles[thicknesses <= least].mean())
    if abs(offset) < _LEAST_OFFSET * rims.tolerance:
        wanted, offset = wanted + _GIVE_OF_FLANKS * fullness * least, 0.0
    wanted = max(wanted, _NARROWEST * rims.tolerance)
    area = footprint
    if wanted > width:
        area = grown(footprint, (wanted - width) / 2) & whole
    elif wanted < 0.95 * width:  # only its flanks move, so that it still runs out at the wall's edges
        area = footprint - flanks.buffer((width - wanted) / 2, cap_style="square", join_style="mitre")
    return _Groove(area, float(f"{least:.3g}"), offset, fullness)


def _flanks(footprint: shapely.Geometry, wall: SolidWall, rims: Rims) -> tuple[shapely.Geometry, float]:
    """Returns the sides of a recess that have the full wall beside them, and the length of those that have none.

    At the other sides the recess goes on, across a seam or in the next wall.
    """
    outline = shapely.orient_polygons(footprint).segmentize(footprint.length / 100)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(outline)]
    sides = np.vstack([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    steps = sides[:, 1] - sides[:, 0]
    beside = sides.mean(axis=1) + 2 * rims.tolerance * unit_vectors(steps[:, ::-1] * [1, -1])
    on_wall = np.isin(np.arange(len(sides)), rims.tree.near(_on_wall(beside, wall)[0], rims.tolerance).query)
    is_full = _ligament_at(beside, wall, rims)[0] > (1 - _SHALLOW) * wall.thickness
    flanks = shapely.line_merge(shapely.multilinestrings(sides[on_wall & is_full]))
    return flanks, float(np.linalg.norm(steps[~on_wall], axis=1).sum())


def _on_wall(places: Array, wall: SolidWall) -> tuple[Array, Array]:
    """Returns the points and normals at scaled parameters. Beyond its ends, the surface goes on straight."""
    surface, uv = wall.face.surface, places / wall.scale
    within = np.clip(uv, *surface.domain)
    beyond = np.einsum("nki,ni->nk", np.stack(surface.tangents(within), axis=-1), uv - within)
    return surface.evaluate(within) + beyond, wall.face.normals(within)


def _places_in(area: shapely.Geometry) -> Array:
    """Returns points spread evenly over a polygon, however narrow it is."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
    corners, areas = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], shapely.area(triangles)
    random = np.random.default_rng(0)
    chosen = random.choice(len(areas), _PROBES, p=areas / areas.sum())
    return np.einsum("nc,nck->nk", random.dirichlet(np.ones(3), len(chosen)), corners[chosen])


def _ligament_at(places: Array, wall: SolidWall, rims: Rims) -> tuple[Array, Array]:
    """Returns the thickness that is left at each place, and the offset of its middle."""
    (points, normals), thickness = _on_wall(places, wall), wall.thickness
    ray, _, start, end = rims.material.spans(points - thickness * normals, normals)
    start, end = np.clip(start - thickness, -thickness, thickness), np.clip(end - thickness, -thickness, thickness)
    lengths = (end - start) * ((start < 0.49 * thickness) & (end > -0.49 * thickness))
    left, moments = (np.bincount(ray, values, len(places)) for values in (lengths, lengths * (start + end) / 2))
    return np.minimum(left, thickness), moments / np.maximum(left, _NOTHING * thickness)


def _ligaments(groove: _Groove, wall: SolidWall, rims: Rims) -> list[SolidWall]:
    surface = wall.face.surface
    if groove.offset:
        law = ThicknessLaw.constant(-2 * groove.offset)
        surface = middle_surface(wall.face, parameter_box(wall.face), law, wall.thickness, rims.tolerance / 10)
    return [
        replace(wall, face=replace(wall.face, surface=surface, loops=loops, thickness=groove.thickness))
        for loops in loops_around(groove.area, wall.scale, rims.tolerance)
    ]


def _risers(thin: SolidWall, wall: SolidWall, groove: _Groove, around: Rims) -> list[SolidWall]:
    """Returns the strips from a ligament's outline to the walls beside it."""
    if not groove.offset:
        return []
    # Sloping flanks give less than square ones.
    thickness = step_thickness(thin.thickness, wall.thickness, abs(groove.offset) / groove.fullness)
    found = []
    for curve in (curve for loop in thin.face.loops for curve in loop):
        uv = curve.evaluate(np.linspace(*curve.space.domain, 65))
        near, far = thin.face.surface.evaluate(uv), wall.face.surface.evaluate(uv)
        on_wall = np.unique(around.tree.near(far, around.tolerance / 2).query)
        for run in np.split(on_wall, np.flatnonzero(np.diff(on_wall) > 1) + 1):
            if np.linalg.norm(np.diff(far[run], axis=0), axis=1).sum() > 2 * around.tolerance:
                face = Face(ruled(near[run], far[run], around.tolerance), name=wall.face.name, thickness=thickness)
                found.append(SolidWall(face, wall.solid, ()))
    return found
