"""Places beams and rods along a line of the shell, or straight between two points."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.study.config.materials import Material
from ribvault.study.config.part_tables import Beam, Rod
from ribvault.study.config.values import Place, Vector
from ribvault.study.errors import SettingError
from ribvault.study.model.placing.cross_sections import properties_of
from ribvault.study.model.placing.nodes import Nodes
from ribvault.study.model.selection import POINT_TOLERANCE

# Of a straight beam. Its lumped mass then gives the first frequency to 1%, and its buckling load to 0.1%.
_DIVISIONS = 8
_NEARLY_PARALLEL = 1e-3  # the sine of an angle


@dataclass(frozen=True, eq=False)
class Member:
    key: str  # in the study file
    settings: Rod
    material: Material
    block: Beams | Rods

    @property
    def name(self) -> str:
        return self.settings.name or self.key

    @property
    def stress_limit(self) -> float | None:
        return self.settings.stress_limit


def place_member(key: str, settings: Rod, material: Material, nodes: Nodes) -> Member:
    """`material` is the member's own, or else the shell's."""
    if settings.at is None:
        elements = _between_ends(key, settings, nodes)
    elif (where := nodes.select(settings.at, f"{key}.at")).kind == "line":
        elements = where.sides
    else:
        raise SettingError(f"{key}.at", f"this selects a {where.kind}. Give a line, or start and end in place of at.")
    section, each = properties_of(settings.section), np.ones(len(elements))
    mass_per_length = section.area * (material.density or 0.0) * each
    if not isinstance(settings, Beam):
        least_moment = min(section.second_moments) if settings.at is None else 0.0  # the shell braces a rod along it
        rods = Rods(elements, material.E * each, section.area * each, mass_per_length, second_moment=least_moment)
        return Member(key, settings, material, rods)

    width_axis, height_axis = _section_axes(key, settings, elements, nodes)
    releases = np.zeros((len(elements), 12), dtype=bool)
    releases[0, 4:6], releases[-1, 10:12] = settings.hinges in ("start", "both"), settings.hinges in ("end", "both")
    beams = Beams(
        elements,
        modulus=material.E * each,
        shear_modulus=material.E / (2 + 2 * material.nu) * each,
        area=section.area * each,
        second_moments=np.multiply.outer(each, np.diag(section.second_moments)),
        torsion_constant=section.torsion_constant * each,
        shear_areas=np.multiply.outer(each, section.shear_areas),
        mass_per_length=mass_per_length,
        orientation=width_axis,
        offsets=settings.offset * _at_ends(elements, height_axis),
        releases=releases if settings.hinges else None,
        stress_points=np.multiply.outer(each, section.stress_points),
        torsion_radius=section.torsion_radius,
    )
    return Member(key, settings, material, beams)


def _end_node(end: Place | Vector | None, key: str, nodes: Nodes) -> int:
    found = nodes.select(end if isinstance(end, Place) else Place.model_validate({"point": end}), key).nodes
    if len(found) > 1:
        raise SettingError(
            key, f"this selects {len(found)} nodes. Give one point, or tie them to one with a [[couplings]] table."
        )
    return int(found[0])


def _between_ends(key: str, settings: Rod, nodes: Nodes) -> Indices:
    """Returns the elements' nodes. A beam's inner nodes stay on the line between its ends as the shape changes."""
    ends = np.array([_end_node(settings.start, f"{key}.start", nodes), _end_node(settings.end, f"{key}.end", nodes)])
    positions = nodes.positions[ends]
    if np.linalg.norm(positions[1] - positions[0]) < POINT_TOLERANCE * nodes.geometry.size:
        raise SettingError(key, "its start and its end are the same point. Give it a length.")
    shares = np.arange(1, _DIVISIONS) / _DIVISIONS if isinstance(settings, Beam) else np.zeros(0)
    inner = [nodes.add(weights @ positions, ends, weights) for weights in np.column_stack([1 - shares, shares])]
    chain = np.array([ends[0], *inner, ends[1]])
    return np.column_stack([chain[:-1], chain[1:]])


def _section_axes(key: str, settings: Beam, elements: Indices, nodes: Nodes) -> tuple[Array, Array]:
    """Returns the unit directions of the width and of the height, in each element."""
    along = np.diff(nodes.positions[elements], axis=1)[:, 0]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    if settings.up == "normal" and settings.at is not None:
        where = nodes.select(settings.at, f"{key}.at")
        up = nodes.normals(where)[np.searchsorted(where.nodes, elements)].mean(axis=1)
    elif isinstance(settings.up, tuple):
        up = np.tile(np.array(settings.up) / np.linalg.norm(settings.up), (len(along), 1))
    else:
        is_column = np.linalg.norm(along[:, :2], axis=1, keepdims=True) < _NEARLY_PARALLEL
        up = np.where(is_column, [1.0, 0, 0], [0, 0, 1.0])
    width_axis = np.cross(up, along)
    if (sines := np.linalg.norm(width_axis, axis=1, keepdims=True)).min() < _NEARLY_PARALLEL:
        raise SettingError(f"{key}.up", "this runs along the beam in places. Give a direction across it.")
    return width_axis / sines, np.cross(along, width_axis / sines)


def _at_ends(elements: Indices, directions: Array) -> Array:
    """Averages the elements' unit directions at their nodes, as (elements, 2, 3), so that offsets meet."""
    total = np.zeros((elements.max() + 1, 3))
    np.add.at(total, elements, directions[:, None])
    return total[elements] / np.maximum(np.linalg.norm(total[elements], axis=-1, keepdims=True), 1e-300)
