"""Places what a study joins to the shell: members, couplings and masses."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.cad.messages import place_of
from ribvault.fem.blocks.masses import PointMasses
from ribvault.fem.links import DistributingLink, Link, RigidLinks
from ribvault.fem.structure import Block
from ribvault.study.config.materials import Material
from ribvault.study.config.part_tables import Coupling, Mass
from ribvault.study.config.schema import Study
from ribvault.study.errors import SettingError
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.placing.members import Member, place_member
from ribvault.study.model.placing.nodes import Nodes

_ALL_DOFS = np.ones(6, dtype=bool)


@dataclass(frozen=True, eq=False)
class Parts:
    members: list[Member] = field(default_factory=list)
    masses: list[PointMasses] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    # Each added node, with the nodes that it hangs on. It counts as within a region if they all are.
    carried: list[tuple[int, Indices]] = field(default_factory=list)

    @property
    def blocks(self) -> list[Block]:
        return [*(member.block for member in self.members), *self.masses]


def place_parts(study: Study, material: Material, nodes: Nodes) -> Parts:
    """`material` is that of members which name none."""
    parts = Parts()
    for index, coupling in enumerate(study.couplings):
        _place_coupling(f"couplings.{index}", coupling, nodes, parts)
    for key, settings in study.members.items():
        if settings.material and material.density and not settings.material.density:
            raise SettingError(f"{key}.material.density", "missing. The shell has one, so give one here too.")
        first_added = len(nodes)
        parts.members.append(place_member(key, settings, settings.material or material, nodes))
        ends = parts.members[-1].block.elements[[0, -1], [0, 1]]
        parts.carried.extend((inner, ends) for inner in range(first_added, len(nodes)))
    for index, mass in enumerate(study.masses):
        _place_mass(f"masses.{index}", mass, nodes, parts)
    if nodes.geometry.lumps and material.density:
        parts.masses.append(_masses_of_lumps(nodes.geometry, material.density))
    return parts


def _masses_of_lumps(geometry: Geometry, density: float) -> PointMasses:
    """Returns the mass of a solid's bosses and blocks, on the skin's nearest nodes."""
    skin = np.unique(geometry.mesh.elements[geometry.is_skin])
    nearest = KDTree(geometry.mesh.nodes[skin]).query([lump.centre for lump in geometry.lumps])[1]
    carriers, of_lump = np.unique(skin[nearest], return_inverse=True)
    volumes = np.bincount(of_lump, [lump.volume for lump in geometry.lumps]).astype(float)
    return PointMasses(carriers[:, None], density * volumes)


def _distributing_link(reference: int, carriers: Indices, shares: Array, nodes: Nodes) -> DistributingLink:
    """Rotations count as they do over the wall's true cross-section, so a straight edge can carry a moment too."""
    weights = np.outer(shares, np.repeat([1.0, nodes.gyration_radius(carriers) ** 2], 3))
    return DistributingLink(reference, carriers, weights, _ALL_DOFS)


def _place_coupling(key: str, coupling: Coupling, nodes: Nodes, parts: Parts) -> None:
    where = nodes.geometry.select(coupling.at, f"{key}.at")
    carriers, shares = nodes.shares(where)
    weights, reference = shares / shares.sum(), nodes.named(coupling.point) if coupling.point else None
    if reference is None:
        reference = nodes.add(weights @ nodes.positions[carriers], carriers, weights)
    parts.carried.append((reference, carriers))
    if coupling.kind == "distributing":
        parts.links.append(_distributing_link(reference, carriers, shares, nodes))
        return
    for earlier in parts.links:
        if isinstance(earlier, RigidLinks) and len(shared := np.intersect1d(earlier.slaves, where.nodes)):
            raise SettingError(
                f"{key}.at",
                f"the node at {place_of(nodes.positions[shared[0]])} is in another rigid coupling too. "
                "Select both parts in one coupling, or keep them apart.",
            )
    parts.links.append(RigidLinks(np.full(len(where.nodes), reference), where.nodes, _ALL_DOFS))


def _place_mass(key: str, mass: Mass, nodes: Nodes, parts: Parts) -> None:
    carriers, shares = nodes.shares(nodes.select(mass.at, f"{key}.at"))
    weights, unit = shares / shares.sum(), nodes.geometry.mass_unit
    if not mass.given("centre", "inertia"):
        parts.masses.append(PointMasses(carriers[:, None], unit * mass.mass * weights))
        return
    centre = np.array(mass.centre) if mass.centre else weights @ nodes.positions[carriers]
    node = nodes.add(centre, carriers, weights)
    parts.links.append(_distributing_link(node, carriers, shares, nodes))
    parts.carried.append((node, carriers))
    inertia = unit * np.diag(mass.inertia or np.zeros(3))
    parts.masses.append(PointMasses(np.array([[node]]), np.array([unit * mass.mass]), inertia=inertia))
