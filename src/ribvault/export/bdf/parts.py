"""Writes beams, rods, springs, masses and couplings as cards."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.export.deck_members import Member, members_of
from ribvault.export.deck_model import DeckModel
from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.fem.blocks.masses import PointMasses
from ribvault.fem.blocks.springs import Bushes, Springs
from ribvault.fem.links import DistributingLink, RigidLinks
from ribvault.nastran.syntax.writing import Value, card_text, digits

MPC_SET = 1


class PartCards:
    """Every element, property, material and coordinate system takes the next free number."""

    def __init__(self, model: DeckModel, grids: Indices, axes: Array, first_number: int) -> None:
        """`grids` has each node's number, and `axes` (nodes, 3, 3) those of its displacements."""
        self.model, self._grids, self._axes = model, grids, axes
        self._numbers = count(first_number)
        self._shared: dict[tuple, int] = {}
        self.shared_cards: list[str] = []

    def shared(self, name: str, *values: Value) -> int:
        """Returns the number of a card that several others may refer to. It is written once."""
        if (key := (name, *values)) not in self._shared:
            self._shared[key] = next(self._numbers)
            self.shared_cards.append(card_text(name, self._shared[key], *values))
        return self._shared[key]

    def system(self, axes: Array) -> int:
        """Returns the number of a rectangular coordinate system with these axes, as rows."""
        if np.allclose(axes, np.eye(3), rtol=0, atol=1e-12):
            return 0
        return self.shared("CORD2R", 0, 0.0, 0.0, 0.0, *(axes[[2, 0]].ravel().round(12) + 0.0).tolist())

    def element(self, name: str, *values: Value) -> str:
        return card_text(name, next(self._numbers), *values)

    def cards(self) -> Iterator[str]:
        yield from map(self._member, members_of(self.model))
        for part in self.model.structure.parts:
            match part:
                case PointMasses():
                    yield from self._masses(part)
                case Bushes():
                    yield from self._bushes(part)
                case Springs():
                    yield from self._springs(part)
                case _:
                    assert isinstance(part, Beams | Rods), f"model.bdf has no card for {type(part).__name__}"
        for link in self.model.structure.dofs.links:
            if isinstance(link, RigidLinks):
                yield from self._rigid(link)
            else:
                assert isinstance(link, DistributingLink), f"model.bdf has no card for {type(link).__name__}"
                yield self._interpolation(link)
        if (equations := self.model.structure.dofs.equations) is not None:
            yield from self._equations(equations)

    def _member(self, member: Member) -> str:
        density = member.mass_per_length / member.area / self.model.mass_unit
        poisson = min(member.modulus / (2 * member.shear_modulus) - 1, 0.5)
        material = self.shared("MAT1", member.modulus, member.shear_modulus, poisson, density, member.expansion or None)
        ends = self._grids[member.nodes].tolist()
        if member.strut_moment:  # a CROD would not buckle, so it becomes a bar between hinges
            member = replace(member, second_moments=member.strut_moment * np.eye(2))
        if member.is_rod:
            return self.element("CROD", self.shared("PROD", material, member.area, member.torsion_constant), *ends)
        name, section = self._beam_section(member, material)
        axes, arms = self._axes[member.nodes], member.offsets + member.shear_centre @ member.axes[1:]
        offsets = np.einsum("eij,ej->ei", axes, arms).ravel().tolist() if arms.any() else []
        orientation = ((axes[0] @ member.axes[1]).round(12) + 0.0).tolist()
        return self.element(name, section, *ends, *orientation, None, *map(digits, member.releases), *offsets)

    def _beam_section(self, member: Member, material: int) -> tuple[str, int]:
        """Returns the element's name and its property. Only a CBEAM has a shear centre apart from its centroid."""
        (first, product), (_, second) = member.second_moments.tolist()
        shares = (member.shear_areas / member.area).tolist()
        points = (member.stress_points - member.shear_centre).ravel().tolist()
        if np.abs(member.shear_centre).max() <= 1e-9 * np.sqrt(member.area):
            shear = [share if np.isfinite(share) and not product else None for share in shares]
            sizes = member.area, first, second, member.torsion_constant, None, None
            return "CBAR", self.shared("PBAR", material, *sizes, *points, *shear, product or None)
        values = member.area, first, second, product, member.torsion_constant, None
        factors = [share if np.isfinite(share) else 0.0 for share in shares]
        centroid = (-member.shear_centre + 0.0).tolist()
        far_end = "YESA", 1.0, *values
        return "CBEAM", self.shared(
            "PBEAM", material, *values, *points, *far_end, *factors, *[None] * 10, *centroid * 2
        )

    def _masses(self, part: PointMasses) -> Iterator[str]:
        count, unit = len(part.mass), self.model.mass_unit
        offsets, inertias = np.broadcast_to(part.offset, (count, 3)), np.broadcast_to(part.inertia, (count, 3, 3))
        for node, mass, offset, inertia in zip(part.elements[:, 0], part.mass.tolist(), offsets, inertias):
            products = ((2 * np.eye(3) - 1) * inertia / unit)[np.tril_indices(3)].tolist() if inertia.any() else []
            yield self.element("CONM2", int(self._grids[node]), None, mass / unit, *offset.tolist(), None, *products)

    def _bushes(self, part: Bushes) -> Iterator[str]:
        ends = part.gather(self.model.nodes)
        arms = np.asarray(part.location)[..., None] * (ends[:, 1] - ends[:, 0]) + part.offset
        for nodes, stiffness, axes, arm in zip(part.elements, part.stiffness, part.axes, arms):
            definition = self.shared("PBUSH", "K", *stiffness.tolist())
            grids = self._grids[nodes].tolist()
            yield self.element("CBUSH", definition, *grids, None, None, None, self.system(axes), None, 0, *arm.tolist())

    def _springs(self, part: Springs) -> Iterator[str]:
        """Writes springs between the DOFs of the nodes' own axes if that is enough, and otherwise grounded CBUSHes."""
        for nodes, matrix in zip(part.elements, part.matrices):
            turn = sparse.block_diag([self._axes[node] for node in nodes for _ in range(2)]).toarray()
            local, grids = turn @ matrix @ turn.T, np.repeat(self._grids[nodes], 6).tolist()
            scale = np.sqrt(np.outer(np.diag(local), np.diag(local)))
            acting = np.diag(local) > 1e-12 * np.diag(local).max()
            pairs = np.argwhere(np.triu(np.abs(local) > 1e-9 * scale, 1) & np.outer(acting, acting)).tolist()
            if not pairs:
                for k in np.flatnonzero(acting).tolist():
                    yield self.element("CELAS2", float(local[k, k]), grids[k], k % 6 + 1)
            elif len(nodes) == 2:  # only a deck's own scalar springs join two nodes in this way
                ((i, j),) = pairs
                yield self.element("CELAS2", float(local[i, i]), grids[i], i % 6 + 1, grids[j], j % 6 + 1)
            else:
                yield from self._grounded(grids[0], matrix)

    def _grounded(self, grid: int, matrix: Array) -> Iterator[str]:
        """Writes one CBUSH for the translations and one for the rotations, each in its principal axes."""
        arm_product = np.linalg.pinv(matrix[:3, :3], hermitian=True) @ matrix[:3, 3:]  # nothing, unless it is offset
        if np.abs(arm_product).max() > 1e-9 * np.ptp(self.model.nodes):
            raise NotImplementedError("model.bdf has no card for a spring to the ground that is off its node")
        for first in (0, 3):
            values, vectors = np.linalg.eigh(matrix[first : first + 3, first : first + 3])
            if values.max() > 0:
                stiffness = np.roll(np.r_[values * (values > 1e-12 * values.max()), 0, 0, 0], first).tolist()
                system = self.system(vectors.T * np.linalg.det(vectors))
                yield self.element("CBUSH", self.shared("PBUSH", "K", *stiffness), grid, *[None] * 4, system)

    def _rigid(self, link: RigidLinks) -> Iterator[str]:
        slaves: dict[tuple[int, str], list[int]] = {}
        components = np.broadcast_to(link.components, (len(link.slaves), 6))
        for master, slave, own in zip(
            self._grids[link.masters].tolist(), self._grids[link.slaves].tolist(), components
        ):
            slaves.setdefault((master, digits(own)), []).append(slave)
        return (self.element("RBE2", *key, *members) for key, members in slaves.items())

    def _interpolation(self, link: DistributingLink) -> str:
        """Nastran multiplies the weights of rotations by the mean distance squared."""
        nodes, groups = self.model.nodes, list[Value]()
        length = np.linalg.norm(nodes[link.nodes] - nodes[link.reference], axis=1).mean() or 1.0
        weights = link.weights / np.repeat([1, length**2], 3)
        for grid, row in zip(self._grids[link.nodes].tolist(), (weights / weights.max()).round(12)):
            for weight in np.unique(row[row > 0]).tolist():
                groups += [weight, digits(row == weight), grid]
        return self.element("RBE3", None, int(self._grids[link.reference]), digits(link.components), *groups)

    def _equations(self, equations: sparse.csr_array) -> Iterator[str]:
        for dependent in np.flatnonzero(np.diff(equations.indptr)).tolist():
            own = slice(equations.indptr[dependent], equations.indptr[dependent + 1])
            terms = [(dependent, -1.0), *zip(equations.indices[own].tolist(), equations.data[own].tolist())]
            fields: list[Value] = []
            for index, (dof, value) in enumerate(terms):
                fields += [int(self._grids[dof // 6]), dof % 6 + 1, value, *[None, None] * (index % 2)]
            yield card_text("MPC", MPC_SET, *fields)
