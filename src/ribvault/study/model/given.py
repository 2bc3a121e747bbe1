"""Describes a model that comes with its mesh, as a solver's deck does. A study's tables are added to it."""

from dataclasses import dataclass, field

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.dofs import DofMap
from ribvault.fem.loads import Load
from ribvault.fem.materials.sections import Elasticity
from ribvault.fem.structure import Block
from ribvault.study.config.materials import Material
from ribvault.study.model.laminates import Stack

MEMBRANE_BENDING = 1e-6  # what a membrane keeps of a solid wall's bending stiffness, so that it stays in place


@dataclass(frozen=True, eq=False)
class WallDetails:
    """Holds what a deck's shell properties may add to a plain wall. Arrays have a row for each element."""

    offset: Array | None = None  # of the core's middle above the nodes
    added_mass: Array | float = 0.0  # per area; it is not structural
    section_factors: Array | float = 1.0  # (elements, 22), on the core's section
    elasticity: Elasticity | None = None  # in place of the isotropic one
    fibres: Array | None = None  # (elements, 2) where the core's stresses are taken, as shares of it; else its faces
    offset_growth: Array | float = 0.0  # the offset's change for each unit that the core gains over `thickness`
    thickness: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class GivenModel:
    """Its nodes are all in the mesh, whether or not a shell element uses them."""

    materials: list[Material]
    material: Indices  # (elements,) into `materials`
    thickness: Array  # (elements,)
    fixed: Mask  # (nodes, 6) in the nodes' own axes: what every load case holds
    cases: dict[str, list[Load]] = field(default_factory=dict)
    also_fixed: dict[str, Mask] = field(default_factory=dict)  # what single cases hold besides
    stacks: list[Stack] = field(default_factory=list)
    details: WallDetails = field(default_factory=WallDetails)
    parts: tuple[Block, ...] = ()
    dofs: DofMap = field(default_factory=DofMap)
    mass_unit: float = 1.0  # the consistent mass of one unit of the mass that users read and limit
    preloads: dict[str, str] = field(default_factory=dict)  # for some cases, the case whose stresses they are under
    datum: Mask | None = None  # (nodes, 6): the DOFs from which a free structure's displacements are measured
    loose: Mask | None = None  # (nodes,) of pieces that nothing joins, and that are held only to stay in place
