"""Finds the faces that lie opposite each other across a thin wall, and picks the side that is to be offset.

Rays go inwards from every face. Two faces are a pair where such a ray leaves through a nearly parallel face, and the
material there is wider than it is thick. See Rezayat, "Midsurface abstraction from 3D solid models: general theory and
applications".
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ribvault.arrays import Array
from ribvault.cad.geometry.boundary import boundary
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.midsurface.material import SolidMaterial
from ribvault.cad.midsurface.triangles import grouped, on_faces

PARALLEL = np.cos(np.radians(20))  # the two sides of a wall may converge by this angle
SMOOTH = np.cos(np.radians(10))  # faces that meet at a smaller angle carry on as one side of a sheet
THIN = 4.0  # a wall is at least this many times as wide as it is thick
NARROW = 1.2  # the same for a bend or a tab that is no thicker than such a wall
_SAME_GAUGE = 1.5
_BAR = 8.0  # in thicknesses: a narrow wall as long as this is a flange, a ring or a bar, however thick it is
_RAYS = (16, 240)  # the least and the most from one face
_ALONG_JOINTS = np.array([0.15, 0.5, 0.85])
_WIDTH_PROBES = 6  # places in each pair at which the width is measured


@dataclass(frozen=True, eq=False)
class Pair:
    """The rays between two faces, cast from either."""

    faces: tuple[int, int]
    uv: dict[int, Array]  # by face: where each ray starts or ends on it
    areas: dict[int, float]  # by face: how much of it looks at the other
    thicknesses: Array
    middles: Array  # (rays, 3)
    normals: Array  # (rays, 3)

    @property
    def thickness(self) -> float:
        return float(np.median(self.thicknesses))

    @property
    def area(self) -> float:
        return max(self.areas.values())

    def other(self, face: int) -> int:
        return self.faces[0] if face == self.faces[1] else self.faces[1]


@dataclass(frozen=True, eq=False)
class Pairing:
    pairs: list[Pair]
    base: dict[Pair, int]  # the face of each pair that is offset
    # For each paired face, the paired faces that carry it on smoothly, with places along the joint as (u, v) on both.
    smooth: dict[int, dict[int, tuple[Array, Array]]]
    sheet: dict[int, int]  # by face: the same number for all that are linked as pairs or as smooth neighbours


def pair_faces(material: SolidMaterial) -> Pairing:
    pairs = _without_fillets(_thin_pairs(_opposite(material), material), material)
    faces = sorted({face for pair in pairs for face in pair.faces})
    smooth = _smooth_joints(faces, material)
    # Each face is here twice: as offset (True) and as not. The members of a set go together.
    choices = DisjointSet([(face, offset) for face in faces for offset in (True, False)])
    links = [(*pair.faces, True) for pair in sorted(pairs, key=lambda pair: -pair.area)]
    for first, second, opposite in links + [(a, b, False) for a in faces for b in sorted(smooth[a])]:
        if not choices.connected((first, True), (second, opposite)):
            for offset in (True, False):
                choices.merge((first, offset), (second, offset != opposite))
    chosen, sheet = set(), dict[int, int]()
    for face in faces:
        if face not in sheet:
            members = choices.subset((face, True))
            sheet |= {member: face for member, _ in members}
            sides = [sorted(member for member, offset in members if offset == side) for side in (True, False)]
            # The side with fewer faces is the one without ribs, bosses and lettering. Else the outer one is larger.
            scores = [(len(side) or np.inf, -float(f"{material.areas[side].sum():.5g}"), side) for side in sides]
            chosen.update(min(scores)[2])
    base = {pair: max(pair.faces, key=lambda face: (face in chosen, material.areas[face])) for pair in pairs}
    return Pairing(pairs, base, smooth, sheet)


def _opposite(material: SolidMaterial) -> list[Pair]:
    triangles = material.triangles
    counts = np.clip(material.areas / (3 * material.mean_thickness) ** 2, *_RAYS).astype(int)
    triangle, weights, shares = triangles.samples(counts)
    face, uv = triangles.face[triangle], triangles.uv_at(triangle, weights)
    points, normals = on_faces(material.faces, face, uv)
    origins = triangles.points_at(triangle, weights) - 1e-3 * material.deflection * normals
    hits = material.first_hits(origins, -normals, material.solid_of[face], material.size / THIN)
    face = face[hits.query]
    uv, points, normals, shares = (values[hits.query] for values in (uv, points, normals, shares))
    far_face, far_uv = triangles.face[hits.triangle], triangles.uv_at(hits.triangle, hits.weights)
    far_points, far_normals = on_faces(material.faces, far_face, far_uv)
    cosines = -np.vecdot(normals, far_normals)
    # Measured to the far face's tangent plane, the thickness is free of the triangles' deflection.
    thicknesses = np.vecdot(far_points - points, far_normals) / np.maximum(cosines, PARALLEL)
    facing = np.flatnonzero((cosines > PARALLEL) & (face != far_face) & (thicknesses > 1e-6 * material.size))
    count, pairs = len(material.faces), []
    for key, rows in grouped((np.minimum(face, far_face) * count + np.maximum(face, far_face))[facing]):
        rows, both = facing[rows], divmod(key, count)
        on = {own: np.where((face[rows] == own)[:, None], uv[rows], far_uv[rows]) for own in both}
        areas = {own: float(shares[rows] @ (face[rows] == own)) for own in both}
        middles = points[rows] - normals[rows] * thicknesses[rows, None] / 2
        pairs.append(Pair(both, on, areas, thicknesses[rows], middles, normals[rows]))
    return pairs


def _thin_pairs(pairs: list[Pair], material: SolidMaterial) -> list[Pair]:
    """Keeps the thin pairs. A plate's opposite rims face each other too, but across a long, narrow strip."""
    if not pairs:
        return []
    slenderness = _slenderness(pairs, material)
    thickest: dict[int, float] = defaultdict(float)
    for pair, ratio in zip(pairs, slenderness):
        solid = material.solid_of[pair.faces[0]]
        thickest[solid] = max(thickest[solid], pair.thickness * (ratio >= THIN))
    gauge = max(thickest.values())

    def is_wall(pair: Pair, ratio: float) -> bool:
        is_of_gauge = pair.thickness <= _SAME_GAUGE * (thickest[material.solid_of[pair.faces[0]]] or gauge)
        is_bar = gauge > 0 and pair.area > _BAR * ratio * pair.thickness**2
        return ratio >= NARROW and (is_of_gauge or is_bar)

    return [pair for pair, ratio in zip(pairs, slenderness) if is_wall(pair, ratio)]


def _slenderness(pairs: list[Pair], material: SolidMaterial) -> Array:
    """Returns each pair's least width of material through its middle, over its thickness. Most places have less."""
    rays = [np.linspace(0, len(pair.thicknesses) - 1, _WIDTH_PROBES).round().astype(int) for pair in pairs]
    middles = np.vstack([pair.middles[own] for pair, own in zip(pairs, rays)])
    normals = np.vstack([pair.normals[own] for pair, own in zip(pairs, rays)])
    thicknesses = np.concatenate([pair.thicknesses[own] for pair, own in zip(pairs, rays)])
    first = unit_vectors(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    angles = (0.1 + np.arange(8) * np.pi / 4)[:, None]
    directions = (np.cos(angles) * first[:, None] + np.sin(angles) * np.cross(normals, first)[:, None]).reshape(-1, 3)
    solid = np.repeat(material.solid_of[[pair.faces[0] for pair in pairs]], 8 * _WIDTH_PROBES)
    reach = np.repeat(1.1 * THIN * thicknesses, 8)
    hits = material.first_hits(np.repeat(middles, 8, axis=0), directions, solid, reach)
    reach[hits.query] = hits.distance
    widths = reach.reshape(-1, 2, 4).sum(axis=1).min(axis=1)
    return np.quantile((widths / thicknesses).reshape(len(pairs), -1), 0.7, axis=1)


def _without_fillets(pairs: list[Pair], material: SolidMaterial) -> list[Pair]:
    """Drops the fillets. One at a rib's foot is parallel to the skin's far side along a rim, yet is no wall."""
    covered = np.zeros(len(material.faces))
    for pair in pairs:
        for face, area in pair.areas.items():
            covered[face] += area
    is_side = covered > 0.5 * material.areas
    # A face that is mostly over thick material still counts, if a whole other face looks at it.
    for pair in pairs:
        for face in pair.faces:
            is_side[pair.other(face)] |= pair.areas[face] > 0.5 * material.areas[face]
    wide = covered > (THIN * material.mean_thickness) ** 2
    wide &= [material.is_flat(face) if wide[face] and not is_side[face] else False for face in range(len(wide))]
    return [pair for pair in pairs if (is_side | wide)[list(pair.faces)].all()]


def _smooth_joints(faces: list[int], material: SolidMaterial) -> dict[int, dict[int, tuple[Array, Array]]]:
    smooth: dict[int, dict[int, tuple[Array, Array]]] = {face: {} for face in faces}
    tracks = [(face, track) for face in faces for loop in boundary(material.faces[face]) for track in loop]
    if not tracks:
        return smooth
    own = np.repeat([face for face, _ in tracks], len(_ALONG_JOINTS))
    uv = np.vstack([track.uv_at(track.length * _ALONG_JOINTS) for _, track in tracks])
    points, normals = on_faces(material.faces, own, uv)
    hits = material.tree.near(points, 3 * material.deflection)
    first, second = own[hits.query], material.triangles.face[hits.triangle]
    hits = hits.only(
        np.isin(second, faces) & (first != second) & (material.solid_of[first] == material.solid_of[second])
    )
    first, second = own[hits.query], material.triangles.face[hits.triangle]
    far_uv = material.triangles.uv_at(hits.triangle, hits.weights)
    carries_on = np.flatnonzero(np.vecdot(normals[hits.query], on_faces(material.faces, second, far_uv)[1]) > SMOOTH)
    for key, rows in grouped((first * len(material.faces) + second)[carries_on]):
        (a, b), rows = divmod(key, len(material.faces)), carries_on[rows]
        smooth[a][b] = uv[hits.query[rows]], far_uv[rows]
        smooth[b].setdefault(a, smooth[a][b][::-1])
    return smooth
