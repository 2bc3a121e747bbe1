"""From pairs of faces to walls: faces on the mid-surface, each with one thickness, and not yet joined."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.boundary import boundary, parameter_box, region
from ribvault.cad.geometry.loops import Loop
from ribvault.cad.geometry.model import Face
from ribvault.cad.midsurface.bvh import TriangleTree
from ribvault.cad.midsurface.material import SolidMaterial
from ribvault.cad.midsurface.pairing import THIN, Pair, Pairing
from ribvault.cad.midsurface.surfaces import ThicknessLaw, middle_surface
from ribvault.cad.midsurface.triangles import metric_scale, triangulate
from ribvault.cad.midsurface.zones import SAME_LAW, bands, group_by_thickness, measured_law, shared_out

REACH = 3.0  # of its own thickness, plus the thickest wall's: how far a wall is extended, past any fillet at its foot
_BLEND = 12.0  # in thicknesses: a narrower curved face between two walls is their rounded corner
_SLIGHT_STEP = 0.3  # of the thickness: across a smaller step, walls share one surface, and their offset is neglected
_SMALLEST_SHEET = 2e-4  # of the solid's volume
# The sides, in thicknesses, of the largest square that counts as a mark on a wall: of any depth, and if it is shallow.
_MARK, _SHALLOW_MARK = 3.0, 12.0


@dataclass(frozen=True, eq=False)
class SolidWall:
    face: Face  # on the mid-surface, with its thickness. The surface reaches past the loops, to be extended on
    solid: int
    sources: tuple[int, ...]  # the indices of the solid's faces that it lies between; none for a bridge
    reach: float = 0.0

    @property
    def thickness(self) -> float:
        return self.face.thickness

    @cached_property
    def scale(self) -> Array:
        return metric_scale(self.face.surface, region(self.face))

    def with_loops(self, loops: tuple[Loop, ...]) -> "SolidWall":
        return replace(self, face=replace(self.face, loops=loops))


def build_walls(material: SolidMaterial, pairing: Pairing, tolerance: float) -> list[SolidWall]:
    pairs = sorted(_without_small_sheets(material, pairing), key=lambda pair: -pair.area)
    on_face: dict[int, list[Pair]] = defaultdict(list)  # the largest first
    for pair in pairs:
        for side in pair.faces:
            on_face[side].append(pair)
    own = {base: [pair for pair in on_face[base] if pairing.base[pair] == base] for base in sorted(on_face)}
    own = {base: mine for base, mine in own.items() if mine and not _is_mark(base, mine, on_face, pairing, material)}
    zones = {base: group_by_thickness(base, mine) for base, mine in own.items()}
    offsets, blends = _offset_laws(zones, on_face, pairing, material)
    thickest = max((pair.thickness for pair in pairs), default=0.0)
    walls = []
    for base, mine in own.items():
        face, reach = material.faces[base], REACH * max(pair.thickness for pair in mine) + thickest
        foreign = [pair for pair in on_face[base] if pair not in mine and pairing.base[pair] in own]
        for zone, area in shared_out(base, [mine] if base in blends else zones[base], foreign, material, reach):
            measured = measured_law(base, zone, 1 if base in blends else None)
            slight = abs(zone[0].thickness / zones[base][0][0].thickness - 1) < _SLIGHT_STEP
            offset = offsets[base] if slight or base in blends else measured
            surface = middle_surface(face, parameter_box(face), offset, 1.2 * reach, tolerance / 10)
            sources = (base, *sorted(pair.other(base) for pair in zone))
            name = next((material.faces[index].name for index in sources if material.faces[index].name), "")
            for loops, thickness in bands(face, area, measured, base not in blends, tolerance):
                middle = Face(surface, loops, face.reversed, name, thickness=float(f"{thickness:.4g}"))
                walls.append(SolidWall(middle, int(material.solid_of[base]), sources, reach))
    return _without_embedded(walls, material)


def _offset_laws(
    zones: dict[int, list[list[Pair]]], on_face: dict[int, list[Pair]], pairing: Pairing, material: SolidMaterial
) -> tuple[dict[int, ThicknessLaw], set[int]]:
    """Returns twice the distance by which each face is offset, and the faces that are blends.

    A wall lies in the middle of its material. A blend, such as a corner whose two radii are not concentric, instead
    lies where it meets its neighbours, and so does a wall whose thickness is nearly theirs.
    """
    laws = {base: measured_law(base, own[0]) for base, own in zones.items()}
    typical = {base: own[0][0].thickness for base, own in zones.items()}
    narrow = {base for base in zones if _width(base, material) < _BLEND * typical[base] and not material.is_flat(base)}
    waiting = sorted(zones, key=lambda base: (base in narrow, -material.areas[base]))
    offsets: dict[int, ThicknessLaw] = {}
    blends = set()
    while waiting:
        # Wide faces keep their order. A narrow one waits until it has a neighbour to follow.
        ready = (base for base in waiting if base not in narrow or offsets.keys() & pairing.smooth[base].keys())
        base = next(ready, waiting[0])
        waiting.remove(base)
        offsets[base] = laws[base]
        joints = [(uv, offsets[other].at(far)) for other, (uv, far) in pairing.smooth[base].items() if other in offsets]
        main = on_face[zones[base][0][0].other(base)][0]
        beside = pairing.base[main]
        if joints:
            uv, wanted = (np.concatenate(column) for column in zip(*joints))
            miss = np.abs(laws[base].at(uv) / wanted - 1).max()
            if base in narrow and abs(wanted.mean() / typical[base] - 1) < 2 * _SLIGHT_STEP:
                offsets[base] = ThicknessLaw.through(uv, wanted, parameter_box(material.faces[base]))
                blends.add(base)
            elif miss < 2 * SAME_LAW and not laws[base].degree and np.ptp(wanted) < 1e-3 * typical[base]:
                offsets[base] = ThicknessLaw.constant(float(wanted.mean()))
        elif beside != base and beside in offsets and abs(typical[base] / main.thickness - 1) < _SLIGHT_STEP:
            if laws[base].degree or offsets[beside].degree:
                continue
            # The floor of a shallow recess is offset to the surface of the wall around it.
            offsets[base] = ThicknessLaw.constant(
                2 * (typical[base] - main.thickness) + offsets[beside].coefficients[0]
            )
    return offsets, blends


def _width(face: int, material: SolidMaterial) -> float:
    """Returns the width of a long strip with the face's area and perimeter."""
    return 2 * material.areas[face] / sum(track.length for loop in boundary(material.faces[face]) for track in loop)


def _without_small_sheets(material: SolidMaterial, pairing: Pairing) -> list[Pair]:
    """Drops small sheets, since the flanks of raised lettering or of a low bead form pairs too."""
    sheets = defaultdict(list)
    for pair in pairing.pairs:
        sheets[pairing.sheet[pair.faces[0]]].append(pair)
    kept = []
    for pairs in sheets.values():
        volume = sum(pair.area * pair.thickness for pair in pairs)
        wide = any(_width(face, material) > 0.9 * pair.thickness for pair in pairs for face in pair.faces)
        very_wide = any(_width(pair.faces[0], material) > THIN * pair.thickness for pair in pairs)
        if very_wide or (wide and volume > _SMALLEST_SHEET * material.volumes[material.solid_of[pairs[0].faces[0]]]):
            kept += pairs
    return kept


def _is_mark(
    base: int, own: list[Pair], on_face: dict[int, list[Pair]], pairing: Pairing, material: SolidMaterial
) -> bool:
    """Tells whether the face belongs to an engraving or a raised mark on a much larger wall."""
    main = on_face[own[0].other(base)][0]
    if base in main.faces or pairing.smooth[base] or material.areas[base] > 0.1 * main.area:
        return False
    depth = abs(own[0].thickness / main.thickness - 1)
    side = _SHALLOW_MARK if SAME_LAW < depth < _SLIGHT_STEP else _MARK
    is_groove = depth > SAME_LAW and _width(base, material) < main.thickness
    return bool(is_groove or material.areas[base] < (side * main.thickness) ** 2)


def _without_embedded(walls: list[SolidWall], material: SolidMaterial) -> list[SolidWall]:
    """Drops narrow ligaments between holes. They form pairs, but their material belongs to the plate."""
    if not walls:
        return []
    triangles = triangulate([wall.face for wall in walls], 3 * material.deflection)
    areas = np.bincount(triangles.face, triangles.areas, len(walls))
    thicknesses = np.array([wall.thickness for wall in walls])
    triangle, weights, _ = triangles.samples(np.full(len(walls), 20))
    own, points = triangles.face[triangle], triangles.points_at(triangle, weights)
    hits = TriangleTree(triangles).near(points, thicknesses.max() / 2)
    other = triangles.face[hits.triangle]
    heights = np.abs(
        np.vecdot(points[hits.query] - triangles.corners[hits.triangle, 0], triangles.normals[hits.triangle])
    )
    above = hits.distance <= heights + material.deflection
    within = above & (hits.distance <= thicknesses[other] / 2) & (areas[other] > 2 * areas[own[hits.query]])
    embedded = np.bincount(own[np.unique(hits.query[within])], minlength=len(walls)) >= 17
    return [wall for wall, left_out, area in zip(walls, embedded, areas) if area > 0 and not left_out]
