"""Finds the mid-surface of a file's solids, or says why there is none."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from shapely.errors import GEOSException

from ribvault.arrays import Array, Mask
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.boundary import parameter_box
from ribvault.cad.geometry.loops import tidy_loops
from ribvault.cad.geometry.measure import area_and_volume, face_area, inner_point
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.trim_curves import surface_part
from ribvault.cad.messages import SOLIDS_NOTE, faces_named, listed, place_of
from ribvault.cad.midsurface.audit import Feature, coverage, pieces, touching_solids
from ribvault.cad.midsurface.backings import backings
from ribvault.cad.midsurface.bridges import bridges
from ribvault.cad.midsurface.grooves import with_grooves
from ribvault.cad.midsurface.junctions import joined_walls
from ribvault.cad.midsurface.lumps import lumps
from ribvault.cad.midsurface.material import SolidMaterial
from ribvault.cad.midsurface.pairing import THIN, Pairing, pair_faces
from ribvault.cad.midsurface.rims import Rims
from ribvault.cad.midsurface.walls import SolidWall, build_walls
from ribvault.cad.topology.edges import JOIN_TOLERANCE, topology
from ribvault.cad.topology.inspection import survey
from ribvault.cad.topology.joining import MIN_TOLERANCE
from ribvault.cad.topology.orientation import to_turn_over
from ribvault.cad.units import MILLIMETRES

_TOLERANCE = (0.04, 0.1)  # of the thinner walls' thickness: the least and the most for the joints
_LEAST_VOLUME = 0.3  # of the solid's: with less in its walls, a part is not thin-walled
_LOOSE_VOLUME = 0.02  # of the shell's: pieces that are not joined to the rest may be left out up to this
_NOTABLE_VOLUME = 0.05  # a shell that differs more from the solid gets a warning of its own
_NOTABLE_OUTSIDE, _MOST_OUTSIDE = 0.01, 0.1  # of the mid-surface's area: for a warning, and for a refusal
_NOTABLE_LOOSE_EDGES = 4  # points of the outlines


@dataclass(frozen=True, eq=False)
class Midsurface:
    """Lengths are in the model's unit, and the solid's faces have their numbers in the file."""

    model: Model  # each face has its thickness. The warnings hold all that a study's user must know
    sources: list[list[int]]  # for each face, the solid's faces that it lies between; none for a bridge
    volume: float  # of the shell: its areas times its thicknesses
    solid_volume: float
    left_out: list[Feature]
    small_faces: list[int]

    def gauges(self) -> list[tuple[float, float]]:
        """Returns each thickness, to three digits, with its area. The largest area comes first."""
        areas: dict[float, float] = {}
        for face in self.model.faces:
            gauge = float(f"{face.thickness:.3g}")
            areas[gauge] = areas.get(gauge, 0.0) + face_area(face)
        return sorted(areas.items(), key=lambda entry: -entry[1])

    def survey(self) -> dict[str, Any]:
        """Returns what `inspect` tells of any model, and what was done. It is ready for JSON, and in millimetres."""
        found, scale = survey(self.model), MILLIMETRES[self.model.unit]
        for entry, face, sources in zip(found["face_list"], self.model.faces, self.sources):
            entry |= {"thickness_mm": scale * face.thickness, "solid_faces": sources}
        return found | {
            "summary": self.overview(),
            "thicknesses": [
                {"thickness_mm": scale * gauge, "area_mm2": scale**2 * area} for gauge, area in self.gauges()
            ],
            "volume_mm3": scale**3 * self.volume,
            "solid_volume_mm3": scale**3 * self.solid_volume,
            "tolerance_mm": scale * (self.model.tolerance or 0.0),
            "left_out": [
                {"solid_faces": feature.faces, "point_mm": [scale * x for x in feature.point]}
                for feature in self.left_out
            ],
            "small_faces": self.small_faces,
        }

    def overview(self) -> str:
        count, gauges = len(self.model.faces), self.gauges()
        small = f" Rounds, chamfers and marks are ignored: the solid's {faces_named(self.small_faces)}."
        return (
            f"The mid-surface has {count} face{'s' * (count > 1)}, "
            f"{listed((f'{gauge:g}' for gauge, _ in gauges), most=5)} {self.model.unit} thick, "
            f"and {self.volume / self.solid_volume:.1%} of the solid's volume.{small * bool(self.small_faces)}"
        )


def find_midsurface(solid: Model, name: str) -> Midsurface:
    """Finds the mid-surface of a thin solid. Errors call the file `name`."""
    try:
        return _midsurface(solid)
    except CadError as error:
        raise CadError(f"Cannot find the mid-surface of {name}: {error}.") from error
    except (GEOSException, np.linalg.LinAlgError) as error:
        raise CadError(
            f"Cannot find the mid-surface of {name}: an outline degenerates ({error}). Remove its smallest features in "
            "the CAD system, or export a mid-surface from there."
        ) from error


def _midsurface(solid: Model) -> Midsurface:
    material = SolidMaterial(solid)
    pairing = pair_faces(material)
    tolerance = _tolerance(pairing, material)
    walls = build_walls(material, pairing, tolerance)
    _check_thin(
        sum(area_and_volume(wall.face, np.zeros(3))[0] * wall.thickness for wall in walls), material, solid.unit
    )
    walls = joined_walls(Rims(walls, material, tolerance))
    strips, loose = bridges(Rims(walls, material, tolerance))
    walls = sorted(walls, key=lambda wall: (min(wall.sources), *_place(wall, tolerance))) + strips
    walls = with_grooves(Rims(walls, material, tolerance))

    model = Model(tuple(_cropped(wall.face) for wall in walls), solid.unit, solid.source_unit, tolerance=tolerance)
    volumes = np.array([face_area(face) * face.thickness for face in model.faces])
    kept, notes = _connected(model, volumes, Rims(walls, material, tolerance))
    walls = [wall for wall, keep in zip(walls, kept) if keep]
    model = _oriented(replace(model, faces=tuple(face for face, keep in zip(model.faces, kept) if keep)))

    rims = Rims(walls, material, tolerance)
    found = coverage(rims)
    _check_within(found.outside)
    model = replace(model, backings=backings(rims), lumps=lumps(found.left_out, rims))
    sources = [sorted({material.faces[index].number for index in wall.sources}) for wall in walls]
    result = Midsurface(
        model, sources, float(volumes[kept].sum()), float(material.volumes.sum()), found.left_out, found.small_faces
    )
    warnings = [warning for warning in solid.warnings if SOLIDS_NOTE not in warning]
    warnings += [*_shortfalls(result, found.outside, loose.points), *notes]
    return replace(result, model=replace(model, warnings=tuple(warnings)))


def _tolerance(pairing: Pairing, material: SolidMaterial) -> float:
    """Returns the widest gap that is closed as a joint: the usual one, but in proportion to the thinner walls."""
    if not pairing.pairs:
        return JOIN_TOLERANCE * material.size
    thicknesses, areas = np.transpose([(pair.thickness, pair.area) for pair in pairing.pairs])
    thin = np.quantile(thicknesses, 0.1, weights=areas, method="inverted_cdf")
    tolerance = np.clip(JOIN_TOLERANCE * material.size, *np.multiply(_TOLERANCE, thin))
    return float(f"{max(tolerance, 2 * MIN_TOLERANCE * material.size):.3g}")


def _check_thin(volume: float, material: SolidMaterial, unit: str) -> None:
    share = volume / material.volumes.sum()
    if share >= _LEAST_VOLUME:
        return
    cause = (
        f"its thin walls hold only {share:.0%} of its volume"
        if volume
        else f"it has no thin wall: no two nearly parallel faces are {THIN:g} times as wide as they are apart"
    )
    raise CadError(
        f"{cause}. It is {material.size:.3g} {unit} across, and twice its volume over its area is "
        f"{material.mean_thickness:.3g} {unit}. A shell cannot stand for it: use solid elements, or export only its "
        "thin part"
    )


def _check_within(outside: float) -> None:
    if outside > _MOST_OUTSIDE:
        raise CadError(
            f"{outside:.0%} of the surface that was found lies outside the solid, so its faces are no sides of thin "
            "walls. Use solid elements, or export a mid-surface from the CAD system"
        )


def _place(wall: SolidWall, tolerance: float) -> list[float]:
    """Orders the walls that come from one face."""
    return np.round(inner_point(wall.face) / tolerance).tolist()


def _cropped(face: Face) -> Face:
    """Returns the face without the margin of surface that it was extended on."""
    if not face.loops:
        return face
    surface = surface_part(face.surface, parameter_box(face))
    return replace(face, surface=surface, loops=tidy_loops(surface, face.loops))


def _connected(model: Model, volumes: Array, rims: Rims) -> tuple[Mask, list[str]]:
    """Returns which faces to keep, and warnings. Each group of touching solids must give one piece of shell."""
    piece, kept = pieces(model)
    group = touching_solids(rims)[[wall.solid for wall in rims.walls]]
    piece_volumes = np.bincount(piece, volumes * kept)
    main = {own: piece[group == own][piece_volumes[piece[group == own]].argmax()] for own in np.unique(group[kept])}
    astray = kept & ~np.isin(piece, list(main.values()))
    notes = []
    if astray.any():
        numbers = sorted(
            {
                rims.material.faces[k].number
                for index in np.flatnonzero(astray).tolist()
                for k in rims.walls[index].sources
            }
        )
        place = place_of(inner_point(model.faces[int(np.argmax(volumes * astray))]), 4)
        what = f"the walls of its {faces_named(numbers)}, near {place},"
        if (share := volumes[astray].sum() / volumes[kept].sum()) > _LOOSE_VOLUME:
            raise CadError(
                f"{what} could not be joined to the rest, and hold {share:.0%} of "
                "the shell. Most likely only thick material lies between them. Make that thin in the CAD system, or "
                "export a mid-surface from there"
            )
        notes.append(f"A small piece of the solid is left out: {what} could not be joined to the rest.")
    if (count := len(set(main.values()))) > 1:
        notes.append(
            f"The mid-surface is in {count} separate pieces, since the solids do not touch face to face. "
            "No load passes between them."
        )
    return kept & ~astray, notes


def _oriented(model: Model) -> Model:
    turned = to_turn_over(model.faces, topology(model))
    faces = (replace(face, reversed=face.reversed != (index in turned)) for index, face in enumerate(model.faces))
    return replace(model, faces=tuple(faces))


def _shortfalls(found: Midsurface, outside: float, loose: Array) -> list[str]:
    """Returns where the shell is lighter, heavier, stiffer or softer than the solid."""
    warnings = []
    if found.left_out:
        features = (f"{faces_named(feature.faces, 4)} near {place_of(feature.point, 4)}" for feature in found.left_out)
        warnings.append(
            f"Parts of the solid are not thin walls, and their stiffness is left out: {listed(features, 4)}. "
            "The nearest nodes carry their mass, unless geometry.faces chooses only some faces."
        )
    carried = found.volume + sum(lump.volume for lump in found.model.lumps)
    if abs(excess := carried / found.solid_volume - 1) > _NOTABLE_VOLUME:
        cause = "Walls overlap where they meet" if excess > 0 else "Fillets and thick parts are missing"
        warnings.append(
            f"The shell is {abs(excess):.1%} {'heavier' if excess > 0 else 'lighter'} than the solid. {cause}."
        )
    if outside > _NOTABLE_OUTSIDE:
        warnings.append(
            f"{outside:.0%} of the mid-surface lies outside the solid, so the shell may be too stiff. "
            "Check it with `ribvault inspect --html`."
        )
    if len(loose) >= _NOTABLE_LOOSE_EDGES:
        warnings.append(
            f"Some walls end in thicker material without meeting another wall, as near "
            f"{place_of(loose[len(loose) // 2], 4)}. The shell is softer than the solid there."
        )
    return warnings
