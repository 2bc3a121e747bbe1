"""Describes the shell's wall: a core, which may be a laminate, and a pad on one or both of its faces."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.materials.homogenisation import voided
from ribvault.fem.materials.plies import strain_rotation, turned
from ribvault.fem.materials.sections import BENDING, SHEAR, Elasticity, layer, raised
from ribvault.fem.structure import Sensitivity, Structure, UnevenExpansion
from ribvault.study.config.schema import Study
from ribvault.study.model.given import GivenModel, WallDetails
from ribvault.study.model.laminates import Stack, stacks_of
from ribvault.study.model.regions import Regions
from ribvault.study.model.wall_expansion import uneven_expansion

_SIDES = {"both": (1, -1), "top": (1,), "bottom": (-1,)}
# Keeps the nodes within a hole in place. A thin wall bends so easily that less would be lost in rounding.
_HOLE_STIFFNESS = np.where(BENDING, 1e-5, 1e-7)
_PENALTY_WITHOUT_CORE = 3  # from the start: a member that was sized under a milder one would break under this
_HALF_PRESENT = 0.3  # the density at which a wall without a core counts half
_RELAXATION = 0.3  # epsilon in Cheng and Guo, "Epsilon-relaxed approach in structural topology optimization"
_STEP = 1e-30  # of a complex-step derivative

# What a design may vary, with a value for each element: "density"; "core", its thickness; "fill", the share of its
# material that counts in mass and volume, which is less than 1 where parts overlap; "angle0" and so on, a laminate's
# variables in their order; "offset", by which the core's middle rises above its usual place; and "hole_a", "hole_b" and
# "hole_angle" for pads with micro-voids.
Fields = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Wall:
    """Each array has one entry per element. A field may be complex, for its derivative."""

    modulus: Array
    poisson: Array
    mass_density: Array
    pad: Array  # the thickness of each pad
    sides: tuple[int, ...]  # that have a pad, along the normal
    stacks: list[Stack]
    fields: Fields
    penalty: float = 1.0  # the exponent of SIMP
    erosion: Array | float = 1.0  # divides the odds of the density that carries load
    details: WallDetails = field(default_factory=WallDetails)
    _sections: dict[str, Array] = field(default_factory=dict)  # shared while only the density changes

    @classmethod
    def of(
        cls, study: Study, regions: Regions, grid: Connectivity, nodes: Array, given: GivenModel | None = None
    ) -> "Wall":
        """Makes a wall that is half dense where pads may stand, so that the three kinds of region differ."""
        table = np.array([(material.E, material.nu, material.density or 0.0) for material in regions.materials])
        modulus, poisson, mass_density = table[regions.material].T
        pad = np.full(len(modulus), study.pads.pad_thickness if study.pads else 0.0)
        stacks = stacks_of(study.laminates, regions.laminate, grid, nodes)
        stacks += given.stacks if given else []
        fields = {"core": regions.thickness, "density": 0.5 * regions.free + regions.always, "fill": np.ones(len(pad))}
        for stack in stacks:
            for index, start in enumerate(stack.settings.variables.values()):
                fields.setdefault(f"angle{index}", np.zeros(len(pad)))[stack.elements] = start
        return cls(
            modulus,
            poisson,
            mass_density,
            pad,
            _SIDES[study.pads.side] if study.pads else (),
            stacks,
            fields,
            details=given.details if given else WallDetails(),
        )

    def varied(self, fields: Fields, penalty: float = 1.0, erosion: Array | float = 1.0) -> "Wall":
        sections = self._sections if set(fields) <= {"density"} else {}
        return replace(self, fields=self.fields | fields, penalty=penalty, erosion=erosion, _sections=sections)

    def spread_thin(self) -> "Wall":
        """Returns the same material as solid layers, each as thin as its density says."""
        share = np.maximum(self.density, 1e-3 * ~self.cored)
        return replace(
            self, pad=share * self.pad, fields=self.fields | {"density": np.sign(self.density)}, _sections={}
        )

    @property
    def core(self) -> Array:
        return self.fields["core"]

    @property
    def cored(self) -> Mask:
        return self.core.real > 0

    @property
    def perforated(self) -> bool:
        return not self.cored.all()

    @property
    def density(self) -> Array:
        return self.fields["density"]

    @cached_property
    def eroded_density(self) -> Array:
        """Returns the density that carries load."""
        return self.density / (self.density + self.erosion * (1 - self.density))

    @property
    def thickness(self) -> Array:
        return self.core + len(self.sides) * self.pad * self.density

    @property
    def centre(self) -> Array:
        """Returns the height of the wall's middle above the mid-surface of its core."""
        return sum(self.sides) * self.pad * self.density / 2

    @property
    def offset(self) -> Array | None:
        """Returns the height of the core's middle above the nodes."""
        details = self.details
        if details.offset is None:
            return self.fields.get("offset")
        return details.offset + details.offset_growth * (self.core - details.thickness) + self.fields.get("offset", 0.0)

    def _from_nodes(self, heights: Array) -> Array:
        """Turns heights above the core's middle, (elements, levels), into heights above the nodes."""
        return heights if self.offset is None else heights + self.offset[:, None]

    def plies(self, stack: Stack) -> list[tuple[Array, Array, Array]]:
        return list(
            stack.plies(self.core, tuple(self.fields[f"angle{k}"] for k in range(len(stack.settings.variables))))
        )

    @cached_property
    def _elasticity(self) -> Elasticity:
        return self.details.elasticity or Elasticity.isotropic(self.modulus, self.poisson)

    def _blank(self, *shape: int) -> Array:
        return np.zeros((len(self.pad), *shape), dtype=np.result_type(*self.fields.values()))

    def _core_section(self) -> Array:
        section = layer(self._elasticity, -self.core / 2, self.core / 2)
        for stack in self.stacks:
            plies = sum(
                layer(turned(ply.material, angle), bottom, top)
                for ply, (bottom, top, angle) in zip(stack.layers, self.plies(stack))
            )
            section = section.astype(np.result_type(section, plies))
            section[stack.elements] = plies
            if stack.shear_moduli:
                whole = Elasticity(stack.material.plane, np.array([stack.shear_moduli[0], 0, stack.shear_moduli[1]]))
                solid = layer(turned(whole, stack.reference), 0 * stack.reference, self.core[stack.elements])
                section[stack.elements, SHEAR] = solid[:, SHEAR]
        return section * self.details.section_factors

    def _pad_section(self) -> Array:
        material, face = self._elasticity, self.core / 2
        if "hole_a" in self.fields:
            lattice = voided(self.fields["hole_a"], self.fields["hole_b"], self.modulus, float(self.poisson[0]))
            material = turned(lattice, self.fields["hole_angle"])
        return sum((side * layer(material, side * face, side * (face + self.pad)) for side in self.sides), np.zeros(1))

    @property
    def section(self) -> Array:
        """Adds density^penalty times the pads' section to the core's (SIMP), so a grey pad is weak for its weight."""
        if not self._sections:
            self._sections.update(core=self._core_section(), pads=self._pad_section())
        power = max(self.penalty, _PENALTY_WITHOUT_CORE) if self.perforated else self.penalty
        share = 1.0 if "hole_a" in self.fields else self.eroded_density[:, None] ** power
        if self.perforated:
            share = share + (~self.cored * (1 - self.eroded_density))[:, None] * _HOLE_STIFFNESS
        section = self._sections["core"] + share * self._sections["pads"]
        return section if self.offset is None else raised(section + self._blank(1), self.offset)

    @property
    def volume(self) -> Array:
        """Returns the volume per area."""
        return self.fields["fill"] * self.thickness

    @property
    def mass(self) -> Array:
        """Returns the mass per area."""
        of_core = self.mass_density.copy()
        for stack in self.stacks:
            of_core[stack.elements] = stack.settings.density or 0.0
        structural = of_core * self.core + self.mass_density * (self.thickness - self.core)
        return self.fields["fill"] * structural + self.details.added_mass

    @property
    def void_interpolation(self) -> Array:
        """Returns 1 where there is a core, and elsewhere a smooth step that falls with a low density's fourth power."""
        fourth = (self.eroded_density**2) ** 2
        return np.where(self.cored, 1.0, fourth * (1 + _HALF_PRESENT**4) / (fourth + _HALF_PRESENT**4))

    @property
    def heights(self) -> Array:
        """Returns the core's bottom and top, then the outer face of each pad."""
        fibres = (-0.5, 0.5) if self.details.fibres is None else self.details.fibres
        of_pads = [side * (self.core / 2 + self.pad) for side in self.sides]
        return self._from_nodes(np.column_stack([self.core[:, None] * fibres, *of_pads]))

    @property
    def recovery_matrices(self) -> Array:
        """Returns (elements, levels, 3, 3), which turn the strain at each of `heights` into the limited stress."""
        # The relaxed limit, s <= limit (1 - eps + eps / density), as a weight on the stress.
        weight = self.eroded_density / (_RELAXATION + (1 - _RELAXATION) * self.eroded_density) + self._blank()
        weights = np.column_stack([np.where(self.cored, 1.0, weight)] * 2 + [weight] * len(self.sides))
        matrices = weights[..., None, None] * self._elasticity.plane[:, None]
        for stack in self.stacks:
            for face in (0, -1):
                rotation = strain_rotation(self.plies(stack)[face][2])
                matrices[stack.elements, -face] = stack.layers[face].material.plane @ rotation
        return matrices

    @property
    def _ply_faces(self) -> int:
        return 2 * max((len(stack.settings.plies) for stack in self.stacks if stack.settings.strength), default=0)

    @property
    def ply_heights(self) -> Array:
        heights = self._blank(self._ply_faces)
        for stack in (stack for stack in self.stacks if stack.settings.strength):
            faces = [height for ply in self.plies(stack) for height in ply[:2]]
            heights[stack.elements, : len(faces)] = np.column_stack(faces)
        return self._from_nodes(heights)

    @property
    def ply_matrices(self) -> Array:
        """Returns (elements, ply levels, 4, 3), which turn the strain at `ply_heights` into failure index terms."""
        matrices = self._blank(self._ply_faces, 4, 3)
        for stack in (stack for stack in self.stacks if stack.settings.strength):
            for index, (ply, (_, _, angle)) in enumerate(zip(stack.layers, self.plies(stack))):
                terms = ply.criterion @ ply.material.plane @ strain_rotation(angle)
                matrices[stack.elements, 2 * index : 2 * index + 2] = terms[:, None]
        return matrices

    @cached_property
    def expansion(self) -> UnevenExpansion | None:
        return uneven_expansion(self)

    def structure(self, grid: Connectivity, nodes: Array) -> Structure:
        """Returns the shell alone. `FEModel.structure` adds the parts and the links."""
        return Structure(
            grid,
            nodes,
            section=self.section,
            mass=self.mass,
            density=self.density,
            void_interpolation=self.void_interpolation,
            heights=self.heights,
            recovery_matrices=self.recovery_matrices,
            ply_heights=self.ply_heights,
            ply_matrices=self.ply_matrices,
            volume=self.volume,
            offset=self.offset,
            expansion=self.expansion,
        )


# The structure's arrays that the wall gives. A `Sensitivity` collects the derivative for each under the same name.
_PROPERTIES = (
    *("section", "mass", "volume", "density", "void_interpolation"),
    *("heights", "recovery_matrices", "ply_heights", "ply_matrices", "offset"),
    *("expansion.strains", "expansion.stresses", "expansion.ply_terms"),
)


class WallDerivatives:
    """Finds how the wall's properties change with one of its fields, by the complex step.

    An element's properties depend only on its own value of the field, so one step serves all elements. A property's
    derivative is worked out when a response first needs it.
    """

    def __init__(self, wall: Wall, name: str) -> None:
        self._stepped = wall.varied({name: np.add(wall.fields[name], 1j * _STEP)}, wall.penalty, wall.erosion)
        self._known: dict[str, Array] = {}

    def pullback(self, sensitivity: Sensitivity) -> Array:
        """Returns the response's derivative for each element's value of the field."""
        count = len(self._stepped.pad)
        total = np.zeros(count)
        for name in _PROPERTIES:
            if not (weights := attrgetter(name)(sensitivity)).any():
                continue
            if name not in self._known:
                self._known[name] = attrgetter(name)(self._stepped).imag.reshape(count, -1) / _STEP
            total += np.einsum("ek,ek->e", weights.reshape(count, -1), self._known[name])
        return total
