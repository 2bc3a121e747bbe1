"""Writes the model part of the deck: its nodes, elements, materials and equations."""

from collections.abc import Iterator

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.export.calculix.members import Brick, end_masses, member_bricks
from ribvault.export.calculix.nodes import Nodes
from ribvault.export.calculix.solids import BRICK, WEDGE, Solids, shear_relief
from ribvault.export.calculix.supports import Supports
from ribvault.export.deck_members import members_of
from ribvault.export.deck_ties import Form, dependent_dofs, spring_and_mass_forms
from ribvault.export.inp_format import block, groups, number_list, row, table
from ribvault.fem.materials.plasticity import YieldCurve

_SHEAR_CORRECTION = 5 / 6
_THROUGH_YIELDING_WALL = 1e-3  # of its modulus
_DUMMY_MOTION = 0.01  # the most that the dummy node of a solid spring moves, as a share of the structure's own motion
_DRILL_STIFFNESS = 0.1  # times the wall's shear stiffness; about what our own element has at a node


class Elements:
    """The wall's layers are the first elements. The members' bricks follow, then the springs and the masses."""

    def __init__(self, solids: Solids, supports: Supports, with_couples: Mask, large_rotations: bool) -> None:
        """`with_couples` marks the nodes on which some load case puts a couple."""
        self.solids, mesh = solids, solids.mesh
        self.model = model = mesh.model
        members, (springs, masses) = members_of(model), spring_and_mass_forms(model)
        masses += [form for member in members for form in end_masses(member)]
        transformation = supports.transformation

        held = np.hstack([supports.held(each)[:, 3:] for each in model.supports])
        turning = with_couples | (np.count_nonzero(held, axis=1) > 0) | (mesh.used & ~mesh.on_shell)
        turning[transformation.linked_pairs[:, 0]] = turning[supports.axes.nodes] = True
        for dofs, _ in (*springs, *masses, *(form for _, form in dependent_dofs(transformation))):
            turning[dofs[dofs % 6 >= 3] // 6] = True
        for member in members:
            turning[member.nodes] |= bool(member.torsion_constant) or not member.is_rod

        self.nodes = nodes = Nodes(solids, turning, large_rotations)
        nodes.transform(transformation)
        beams_at = np.bincount(
            [node for each in members if not each.is_rod for node in each.nodes], minlength=len(turning)
        )
        self.bricks: list[Brick] = []
        for member in members:
            is_strut = bool(member.strut_moment if member.is_rod else beams_at[member.nodes].max() == 1)
            self.bricks += member_bricks(member, nodes, model.nodes[member.nodes], is_strut)
        # In *BUCKLE, CalculiX counts a spring element twice. So there the model's springs are solids.
        as_solids = any(case.plain_buckling for case in model.cases)
        self._springs = [] if as_solids else [nodes.dummy_node(nodes.terms(form)) for form in springs]
        self._solid_springs = self._tetrahedra(springs) if as_solids and springs else None
        self._masses = [nodes.dummy_node(nodes.terms(form)) for form in masses]
        rotations_fixed = np.count_nonzero(~held, axis=1) == 0
        self._drill_springs = self._drill(
            np.flatnonzero(nodes.is_rigid & mesh.on_shell & ~solids.normals_differ & ~rotations_fixed)
        )
        self._count = 0

    def _tetrahedra(self, springs: list[Form]) -> tuple[Indices, float]:
        """Returns the nodes (springs, 4) and the modulus of solids with a dummy node as apex, and a fixed base.

        The dummy nodes move so little that the solids' own geometric stiffness does not count.
        """
        size = float(np.ptp(self.model.nodes, axis=0).max())
        scale = _DUMMY_MOTION / max(np.abs(values / np.where(dofs % 6 < 3, 1, size)).max() for dofs, values in springs)
        base = self.nodes.add(size * np.array([(-1.0, 0, 0), (-1, 1, 0), (-1, 0, 1)])) + 1
        self.nodes.idle += [(node, way) for node in base.tolist() for way in (1, 2, 3)]
        dummies = [self.nodes.dummy_node(self.nodes.terms((dofs, scale * values))) for dofs, values in springs]
        return np.column_stack([np.tile(base, (len(dummies), 1)), dummies]), 6 / (size * scale**2)

    def _drill(self, bodies: Indices) -> dict[float, Indices]:
        """Returns the drilling springs by stiffness. With small rotations they act on dummy nodes, like the others."""
        layers, (ends, directions, beside) = self.model.layers, self.nodes.drill_arms(bodies)
        shear = np.array([material.G12 for material in layers.materials])[layers.material] * layers.thickness
        stiffness = _DRILL_STIFFNESS * np.bincount(self.solids.element, shear)[beside]
        if self.nodes.large_rotations:
            levels = 2 ** np.rint(np.log2(stiffness))  # the value hardly matters, so a few do for all
            return {level: ends[levels == level] for level in np.unique(levels).tolist()}
        for pair, direction in zip(ends, np.sqrt(stiffness)[:, None] * directions):
            form = (6 * pair[:, None] + np.arange(3)).ravel(), np.r_[-direction, direction]
            self._springs.append(self.nodes.dummy_node(self.nodes.terms(form)))
        return {}

    def _numbers(self, count: int) -> Indices:
        self._count += count
        return np.arange(self._count - count, self._count) + 1

    def lines(self) -> Iterator[str]:
        self._count = 0
        yield from self._solids()
        for name, kind, keyword, data, dummies in (
            ("SPRINGS", "SPRING1", "*SPRING", ("1", "1."), self._springs),
            ("MASSES", "MASS", "*MASS", ("1.",), self._masses),
            # CalculiX makes room in its matrices for a spring's equations, but not for a mass's.
            ("ROOM", "SPRING1", "*SPRING", ("1", "0."), self._masses),
        ):
            if dummies:
                yield from (f"*ELEMENT, TYPE={kind}, ELSET={name}", *table(self._numbers(len(dummies)), dummies))
                yield from (f"{keyword}, ELSET={name}", *data)
        if self._solid_springs:
            corners, modulus = self._solid_springs
            yield from ("*ELEMENT, TYPE=C3D4, ELSET=SOLIDSPRINGS", *table(self._numbers(len(corners)), corners))
            yield from ("*MATERIAL, NAME=SPRING", "*ELASTIC", row(modulus, 0), "*DENSITY", row(0))
            yield "*SOLID SECTION, ELSET=SOLIDSPRINGS, MATERIAL=SPRING"
        for number, (stiffness, ends) in enumerate(self._drill_springs.items(), 1):
            yield from (f"*ELEMENT, TYPE=SPRINGA, ELSET=DRILL{number}", *table(self._numbers(len(ends)), ends + 1))
            yield from (f"*SPRING, ELSET=DRILL{number}", "", f"{stiffness:.6e}")
        yield from self.nodes.ties()

    def _solids(self) -> Iterator[str]:
        layers = self.model.layers
        bricks = np.vstack([self.solids.bricks, *(brick.nodes for brick in self.bricks)]) + 1
        square = np.r_[self.solids.mesh.square[self.solids.element], np.ones(len(self.bricks), dtype=bool)]
        numbers, wedge = self._numbers(len(bricks)), [list(zip(*BRICK)).index(node) for node in zip(*WEDGE)]
        yield from block("*ELEMENT, TYPE=C3D20R, ELSET=EALL", table(numbers[square], bricks[square]))
        yield from block("*ELEMENT, TYPE=C3D15, ELSET=EALL", table(numbers[~square], bricks[~square][:, wedge]))

        axes = [self.model.turned_axes(layers.element, layers.angle), *(brick.axes.ravel() for brick in self.bricks)]
        yield from ("*DISTRIBUTION, NAME=AXES", ", 1., 0., 0., 0., 1., 0.", *table(numbers, np.vstack(axes)))
        yield from ("*ORIENTATION, NAME=AXES", "AXES")

        distinct, kind = np.unique(
            np.vstack([self._wall_materials(), *self._member_materials()]), axis=0, return_inverse=True
        )
        for number, (constants, members) in enumerate(zip(distinct.tolist(), groups(kind.ravel())), 1):
            name, (*elastic, shear23, density, along, across, curve) = f"M{number:06}", constants
            yield from (
                f"*MATERIAL, NAME={name}",
                "*ELASTIC, TYPE=ENGINEERING CONSTANTS",
                row(*elastic),
                row(shear23, 0),
            )
            if self.model.yielding and curve >= 0:
                yield from _plastic(self.model.yielding.curves[int(curve)], elastic[0])
            yield from ("*DENSITY", row(density))
            if self.model.expansion.any():
                yield from ("*EXPANSION, TYPE=ORTHO", row(along, across, across))
            yield from (f"*ELSET, ELSET={name}", *number_list(members))
            yield f"*SOLID SECTION, ELSET={name}, MATERIAL={name}, ORIENTATION=AXES"

    def _wall_materials(self) -> Array:
        """Returns (layers, 13): nine engineering constants, the density, two expansions, and the yield curve or -1.

        With no Poisson effect through the thickness, a solid layer is in plane stress. It must expand through the
        thickness too, or heat would change a curved wall's angle. Plastic flow changes the thickness, which straight
        fibres and rigid bodies would resist, so a layer that yields is soft in that direction.
        """
        layers = self.model.layers
        constants = np.array(
            [
                (m.E1, m.E2, m.E2, m.nu12, 0, 0, m.G12, m.G13, m.G23, m.density, m.expansion, m.expansion_across)
                for m in layers.materials
            ]
        )[layers.material]
        constants[:, [7, 8]] *= _SHEAR_CORRECTION * layers.shear_shares[layers.element, None]
        constants[:, [2, 7, 8]] *= shear_relief(self.solids.mesh)[self.solids.element, None]
        curves = self.model.yielding.curve[layers.element] if self.model.yielding else np.full(len(constants), -1)
        constants[curves >= 0, 2] = _THROUGH_YIELDING_WALL * constants[curves >= 0, 0]
        return np.column_stack([constants, curves])

    def _member_materials(self) -> Iterator[Array]:
        for brick in self.bricks:
            elastic = *[brick.modulus] * 3, 0, 0, 0, *brick.shear_moduli, brick.modulus / 2
            yield np.array(
                [float(f"{value:.6g}") for value in (*elastic, brick.density, brick.member.expansion, 0, -1)]
            )


def _plastic(curve: YieldCurve, modulus: float) -> Iterator[str]:
    """A layer that stands for a wall of another depth has another modulus, and yields at the same strain."""
    strains = np.array([*curve.strains, curve.strains[-1] + 1.0])
    yield "*PLASTIC"
    yield from (
        row(stress, strain) for stress, strain in zip((modulus * curve.at(strains)[0]).tolist(), strains.tolist())
    )
