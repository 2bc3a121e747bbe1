"""Shares a face out among the thicknesses that the wall has under it: steps, pockets and tapers."""

from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.geometry.boundary import region
from ribvault.cad.geometry.loops import Loop
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.projection import project
from ribvault.cad.geometry.trim_curves import cornered_loops
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.midsurface.material import SolidMaterial
from ribvault.cad.midsurface.outlines import loops_around
from ribvault.cad.midsurface.pairing import Pair
from ribvault.cad.midsurface.surfaces import ThicknessLaw
from ribvault.cad.midsurface.triangles import metric_scale, scaled, triangulate

SAME_LAW = 0.04  # of the thickness: pairs that one law fits this well are one wall
_DETAIL = 1.0  # in thicknesses: a recess or a raised area that holds no circle of this radius is a mark on its wall
_TAPER = 1.2  # the most that the thickness changes within one band of a tapered wall
_MOST_BANDS = 8


def measured_law(base: int, pairs: list[Pair], highest: int | None = None) -> ThicknessLaw:
    uv, thicknesses = np.vstack([p.uv[base] for p in pairs]), np.concatenate([p.thicknesses for p in pairs])
    return ThicknessLaw.fitted(uv, thicknesses, highest)


def group_by_thickness(base: int, pairs: list[Pair]) -> list[list[Pair]]:
    """Groups one face's pairs where they have one thickness, or one steady taper. The largest comes first."""
    zones: list[list[Pair]] = []
    laws: list[ThicknessLaw] = []
    for pair in pairs:
        misses = [np.median(np.abs(law.at(pair.uv[base]) / pair.thicknesses - 1)) for law in laws]
        if misses and min(misses) < SAME_LAW:
            zones[int(np.argmin(misses))].append(pair)
        else:
            zones.append([pair])
            laws.append(measured_law(base, [pair]))
    return sorted(zones, key=lambda zone: -sum(pair.area for pair in zone))


def shared_out(
    base: int, zones: list[list[Pair]], foreign: list[Pair], material: SolidMaterial, reach: float
) -> list[tuple[list[Pair], shapely.Geometry | None]]:
    """Returns each zone with its region of the face's parameters, or None for the whole face.

    What lies under no zone, such as the foot of a rib or a boss, goes to a zone beside it. `foreign` pairs are offset
    from their other faces, so their regions are left out.
    """
    if len(zones) == 1 and not foreign:
        return [(zones[0], None)]
    face, thickness = material.faces[base], zones[0][0].thickness
    scale = metric_scale(face.surface, region(face))
    whole = scaled(region(face), scale)

    def shadow(pairs: list[Pair]) -> shapely.Geometry:
        return shapely.union_all([_shadow(base, pair, material, scale) for pair in pairs]) & whole

    shadows = [shadow(zone) for zone in zones]
    kept = [0] + [k for k in range(1, len(zones)) if not grown(shadows[k], -_DETAIL * thickness).is_empty]
    if len(kept) == 1 and not foreign:
        return [(zones[0], None)]
    rest, shares = whole - shadow(foreign) if foreign else whole, []
    for position, k in reversed(list(enumerate(kept))):
        share = rest
        if position:
            others = shapely.union_all([shadows[other] for other in kept[:position]])
            others = grown(grown(others, reach), -reach) - grown(grown(shadows[k], thickness), -thickness)
            share = rest & (grown(shadows[k], reach) - others)
        share = grown(grown(share, -thickness / 10), thickness / 10) & rest
        share = shapely.union_all(
            [part for part in shapely.get_parts(share) if (part & shadows[k]).area > 0.01 * part.area]
        )
        rest -= share
        if share.area > 0:
            shares.append((zones[k], scaled(share, 1 / scale)))
    return shares[::-1]


def grown(area: shapely.Geometry, distance: float) -> shapely.Geometry:
    return area.buffer(distance, join_style="mitre", mitre_limit=3)


def _shadow(base: int, pair: Pair, material: SolidMaterial, scale: Array) -> shapely.Geometry:
    """Returns the other face of a pair, projected into the base's scaled parameter plane triangle by triangle."""
    triangles, surface = material.triangles, material.faces[base].surface
    corners = triangles.corners[triangles.face == pair.other(base)]
    centres = corners.mean(axis=1)
    nearest = KDTree(pair.middles).query(centres)[1]
    middles = project(surface, centres, pair.uv[base][nearest])
    uv = project(surface, corners.reshape(-1, 3), np.repeat(middles, 3, axis=0))
    polygons = shapely.polygons(uv.reshape(-1, 3, 2) * scale)
    hair = material.deflection / 10
    covered = shapely.union_all(polygons[shapely.area(polygons) > hair**2], grid_size=hair / 100)
    return grown(grown(covered, hair), -hair).simplify(hair)


def bands(
    face: Face, area: shapely.Geometry | None, law: ThicknessLaw, may_split: bool, tolerance: float
) -> list[tuple[tuple[Loop, ...], float]]:
    """Returns the loops and the mean thickness of each face of a wall. One that tapers much is cut into bands."""
    whole = region(face) if area is None else area
    scale = metric_scale(face.surface, whole)
    if not law.degree and area is None:
        return [(cornered_loops(face), float(law.coefficients[0]))]
    flat = triangulate([face], 1e-3 * np.sqrt(whole.area * scale.prod()), [whole])
    triangle, weights, _ = flat.samples(np.array([600]))
    uv = flat.uv_at(triangle, weights)
    thicknesses = law.at(uv)
    count = int(
        np.clip(np.ceil(np.log(thicknesses.max() / thicknesses.min().clip(1e-300)) / np.log(_TAPER)), 1, _MOST_BANDS)
    )
    slope = np.linalg.lstsq(np.c_[uv * scale, np.ones(len(uv))], thicknesses)[0][:2]
    along = unit_vectors(slope.astype(float))
    stations = uv * scale @ along
    count = min(count, int(np.ptp(stations) / (3 * thicknesses.mean())))
    if not may_split or count < 2:
        parts = [cornered_loops(face)] if area is None else loops_around(scaled(area, scale), scale, tolerance)
        return [(loops, float(thicknesses.mean())) for loops in parts]
    whole = scaled(whole, scale)
    far = 4 * np.abs(whole.bounds).max()
    limits = np.r_[-far, np.linspace(stations.min(), stations.max(), count + 1)[1:-1], far]
    found = []
    for low, high in pairwise(limits):
        corners = np.array([(low, -far), (high, -far), (high, far), (low, far)]) @ [along, along[::-1] * [-1, 1]]
        thickness = float(thicknesses[(stations >= low) & (stations <= high)].mean())
        found += [(loops, thickness) for loops in loops_around(whole & shapely.Polygon(corners), scale, tolerance)]
    return found
