"""Lists beams and rods one element at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.export.deck_model import DeckModel
from ribvault.fem.blocks.beams import Beams, Rods


@dataclass(frozen=True, eq=False)
class Member:
    index: int  # in arrays such as the model's `expansion`
    nodes: Indices  # (2,)
    length: float
    axes: Array  # (3, 3) as rows: along it, and its section's y and z
    offsets: Array  # (2, 3) from each node to the centroid
    modulus: float
    shear_modulus: float
    area: float
    second_moments: Array  # (2, 2): the integrals of [[y y, y z], [y z, z z]]; zero for a rod
    torsion_constant: float
    shear_areas: Array  # (2,) along y and z, or inf
    mass_per_length: float
    releases: Mask  # (2, 6)
    expansion: float
    stress_points: Array  # (4, 2): y and z
    shear_centre: Array = field(default_factory=lambda: np.zeros(2))  # y and z, from the centroid
    strut_moment: float = 0.0  # of a rod: the second moment of area with which it buckles, if that is known

    @property
    def is_rod(self) -> bool:
        return not self.second_moments.any()


def members_of(model: DeckModel) -> list[Member]:
    return [*_beams(model), *_rods(model)]


def corner_temperatures(model: DeckModel, members: list[Member], of_elements: Array) -> Array:
    """Returns a temperature for each node, for solvers whose shells and members share their nodes."""
    temperatures = model.nodal_temperatures(of_elements, model.grid.elements[model.present], len(model.nodes))
    for member in members:
        temperatures[member.nodes[~model.on_shell[member.nodes]]] = of_elements[member.index]
    return temperatures


def _outermost(points: Array) -> Array:
    """Picks the four outermost of a section's stress points."""
    return points if len(points) == 4 else points[np.argmax(points @ [(1, 1, -1, -1), (1, -1, -1, 1)], axis=0)]


def _beams(model: DeckModel) -> Iterator[Member]:
    for beams, places in model.parts(Beams):
        lengths, axes = beams.frame(beams.gather(model.nodes))
        offsets = np.broadcast_to(beams.offsets, (len(places), 2, 3))
        releases = np.zeros((len(places), 12), dtype=bool) if beams.releases is None else beams.releases
        for k, place in enumerate(places.tolist()):
            yield Member(
                place,
                beams.elements[k],
                float(lengths[k]),
                axes[k],
                offsets[k],
                float(beams.modulus[k]),
                float(beams.shear_modulus[k]),
                float(beams.area[k]),
                beams.second_moments[k],
                float(beams.torsion_constant[k]),
                beams.shear_areas[k],
                float(beams.mass_per_length[k]),
                releases[k].reshape(2, 6),
                float(model.expansion[place]),
                np.zeros((4, 2)) if beams.stress_points is None else _outermost(beams.stress_points[k]),
                np.zeros(2) if beams.shear_centre is None else beams.shear_centre[k],
            )


def _rods(model: DeckModel) -> Iterator[Member]:
    for rods, places in model.parts(Rods):
        rigidities = np.broadcast_to(rods.torsional_rigidity, len(places))
        for k, place in enumerate(places.tolist()):
            span = np.diff(model.nodes[rods.elements[k]], axis=0)[0]
            along, across = span / np.linalg.norm(span), np.cross(span, np.eye(3)[np.argmin(np.abs(span))])
            across /= np.linalg.norm(across)
            shear_modulus = float(rods.modulus[k]) / 2  # only its product with the torsion constant counts
            yield Member(
                place,
                rods.elements[k],
                float(np.linalg.norm(span)),
                np.array([along, across, np.cross(along, across)]),
                np.zeros((2, 3)),
                float(rods.modulus[k]),
                shear_modulus,
                float(rods.area[k]),
                np.zeros((2, 2)),
                float(rigidities[k]) / shear_modulus,
                np.full(2, np.inf),
                float(rods.mass_per_length[k]),
                np.tile(np.arange(6) >= 4, (2, 1)),
                float(model.expansion[place]),
                np.zeros((4, 2)),
                strut_moment=float(np.broadcast_to(rods.second_moment, len(places))[k]),
            )
