"""Writes model_abaqus.inp, which has the analysed mesh as Abaqus's own shells.

Every linear step is a perturbation of the unloaded structure, so that none inherits the loads of another.
"""

from collections.abc import Iterator

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.export.deck_loads import Case, Loading, without_noise
from ribvault.export.deck_members import Member, corner_temperatures, members_of
from ribvault.export.deck_model import DeckModel, Vibration
from ribvault.export.deck_ties import Form, dependent_dofs, equation, spring_and_mass_forms
from ribvault.export.inp_format import block, comment, groups, number_list, row, table

_POINTS_PER_PLY = 3
_END = "*OUTPUT, FIELD, VARIABLE=PRESELECT", "*END STEP"
_RELEASES = {3: "T", 4: "M1", 5: "M2"}


class AbaqusDeck:
    """Shell elements and nodes keep our numbers. A node with axes of its own has a twin, whose DOFs are in those."""

    def __init__(self, model: DeckModel) -> None:
        self.model, self.members = model, members_of(model)
        self.always_held = np.all(model.supports, axis=0)
        self._node_count, self._element_count = len(model.nodes), len(model.expansion)
        own_axes = model.structure.dofs.axes.nodes
        self._twin = np.arange(len(model.nodes))
        self._twin[own_axes] = self._node_count + np.arange(len(own_axes))
        self._node_count += len(own_axes)
        self._dummy_supports: list[str] = []

    def lines(self) -> Iterator[str]:
        model = self.model
        yield from (comment("Study", model.name), "*HEADING", f"ribvault shell model, lengths in {model.unit}")
        yield from self._mesh()
        yield from self._materials()
        yield from self._sections()
        for member in self.members:
            yield from self._rod(member) if member.is_rod and not member.torsion_constant else self._beam(member)
        yield from self._equations()
        yield from self._supports(self.always_held)
        yield from self._steps()

    def _mesh(self) -> Iterator[str]:
        model, nodes = self.model, np.flatnonzero(self.model.used)
        yield from ("*NODE", *table(nodes + 1, model.nodes[nodes]))
        own_axes = model.structure.dofs.axes.nodes
        yield from table(self._twin[own_axes] + 1, model.nodes[own_axes])
        yield from ("*NSET, NSET=NALL", *number_list(np.flatnonzero(model.on_shell)))
        square = model.present < model.grid.quadrilaterals
        for kind, elements, corners in (("S4", model.present[square], 4), ("S3", model.present[~square], 3)):
            rows = table(elements + 1, model.grid.elements[elements, :corners] + 1)
            yield from block(f"*ELEMENT, TYPE={kind}, ELSET=EALL", rows)
        for number, (name, node) in enumerate(model.probes.items(), 1):
            yield from (comment("Probe", name), f"*NSET, NSET=PROBE{number}", row(node + 1))

    def _materials(self) -> Iterator[str]:
        for number, material in enumerate(self.model.layers.materials, 1):
            yield f"*MATERIAL, NAME=MATERIAL{number}"
            if material.is_isotropic:
                yield from ("*ELASTIC", row(material.E1, material.nu12))
            else:
                yield "*ELASTIC, TYPE=LAMINA"
                yield row(material.E1, material.E2, material.nu12, material.G12, material.G13, material.G23)
            if material.density:
                yield from ("*DENSITY", row(material.density))
            if material.expansion != material.expansion_across:
                yield from ("*EXPANSION, TYPE=ORTHO", row(material.expansion, *[material.expansion_across] * 2))
            elif material.expansion:
                yield from ("*EXPANSION", row(material.expansion))

    def _sections(self) -> Iterator[str]:
        model, materials = self.model, self.model.layers.materials
        sections, index = model.layers.sections()
        layered = [len(each.plies) > 1 or not materials[each.plies[0][1]].is_isotropic for each in sections]
        if len(oriented := model.present[np.array(layered)[index]]):
            yield from ("*DISTRIBUTION TABLE, NAME=POINTS", "COORD3D, COORD3D")
            yield from ("*DISTRIBUTION, NAME=DIRECTIONS, LOCATION=ELEMENT, TABLE=POINTS", ", 1., 0., 0., 0., 1., 0.")
            yield from table(oriented + 1, model.turned_axes(oriented))
            yield from ("*ORIENTATION, NAME=AXES, DEFINITION=COORDINATES", "DIRECTIONS", "3, 0.")
        for number, (section, members, is_layered) in enumerate(zip(sections, groups(index), layered), 1):
            yield from (f"*ELSET, ELSET=SECTION{number}", *number_list(model.present[members]))
            offset = f", OFFSET={row(-section.centre)}" if section.centre else ""
            if is_layered:
                yield f"*SHELL SECTION, ELSET=SECTION{number}, COMPOSITE, ORIENTATION=AXES{offset}"
                for thickness, material, degrees in section.plies:
                    yield f"{row(thickness, _POINTS_PER_PLY)}, MATERIAL{material + 1}, {row(degrees)}"
            else:
                yield f"*SHELL SECTION, ELSET=SECTION{number}, MATERIAL=MATERIAL{section.plies[0][1] + 1}{offset}"
                yield row(section.thickness)

    def _rod(self, rod: Member) -> Iterator[str]:
        name = f"MEMBER{rod.index + 1}"
        yield from (f"*ELEMENT, TYPE=T3D2, ELSET={name}", row(rod.index + 1, *(rod.nodes + 1)))
        yield from (f"*MATERIAL, NAME={name}", "*ELASTIC", row(rod.modulus, 0), "*EXPANSION", row(rod.expansion))
        if rod.mass_per_length:
            yield from ("*DENSITY", row(rod.mass_per_length / rod.area))
        yield from (f"*SOLID SECTION, ELSET={name}, MATERIAL={name}", row(rod.area))

    def _beam(self, beam: Member) -> Iterator[str]:
        """The section's axis 1 is our y. An end that is off its node gets a node of its own, on a rigid arm."""
        name, ends = f"MEMBER{beam.index + 1}", (beam.nodes + 1).tolist()
        for end in np.flatnonzero(beam.offsets.any(axis=1)).tolist():
            self._node_count += 1
            yield from ("*NODE", row(self._node_count, *(self.model.nodes[beam.nodes[end]] + beam.offsets[end])))
            yield from ("*MPC", f"BEAM, {self._node_count}, {ends[end]}")
            ends[end] = self._node_count
        shears = np.isfinite(beam.shear_areas).all()
        yield from (f"*ELEMENT, TYPE={'B31' if shears else 'B33'}, ELSET={name}", row(beam.index + 1, *ends))
        density = f", DENSITY={row(beam.mass_per_length / beam.area)}" if beam.mass_per_length else ""
        (about_z, product), (_, about_y) = beam.second_moments + 1e-9 * beam.area**2 * np.eye(2)
        yield f"*BEAM GENERAL SECTION, ELSET={name}, SECTION=GENERAL{density}"
        yield from (row(beam.area, about_y, product, about_z, beam.torsion_constant), row(*beam.axes[1]))
        yield row(beam.modulus, beam.shear_modulus, beam.expansion)
        if shears:
            yield from ("*TRANSVERSE SHEAR STIFFNESS", row(*(beam.shear_modulus * beam.shear_areas[::-1])))
        for number, released in enumerate(beam.releases, 1):
            if released[:3].any():  # Abaqus releases only moments, so the deck must not run as if nothing were missing
                yield "*RELEASE OF A FORCE, WHICH NEEDS A CONNECTOR"
            if codes := [_RELEASES[k] for k in (4, 5, 3) if released[k]]:
                yield from (
                    "*RELEASE",
                    f"{beam.index + 1}, S{number}, {'ALLM' if len(codes) == 3 else '-'.join(codes)}",
                )

    def _equations(self) -> Iterator[str]:
        """Abaqus lets no equation use a DOF that an earlier one has eliminated. So the dummy nodes come first."""

        def tied(node: int, way: int, form: Form, nodes: Indices) -> str:
            return equation([(node, way, -1.0), *zip(nodes[form[0] // 6] + 1, form[0] % 6 + 1, form[1])])

        same, equations = np.arange(len(self.model.nodes)), []
        kinds = ("SPRING1", "*SPRING", "1", "1."), ("MASS", "*MASS", "1.")
        for (kind, keyword, *data), forms in zip(kinds, spring_and_mass_forms(self.model)):
            if count := len(forms):
                dummies, numbers = (first + 1 + np.arange(count) for first in (self._node_count, self._element_count))
                self._node_count += count
                self._element_count += count
                yield from (f"*NODE, NSET=UNIT{kind}", *table(dummies, np.zeros((count, 3))))
                yield from (f"*ELEMENT, TYPE={kind}, ELSET=UNIT{kind}", *table(numbers, dummies))
                yield from (f"{keyword}, ELSET=UNIT{kind}", *data)
                self._dummy_supports.append(f"UNIT{kind}, 2, 3")
                equations += [tied(dummy, 1, form, same) for dummy, form in zip(dummies.tolist(), forms)]
        for dof, form in dependent_dofs(self.model.structure.transformation):
            if self.model.used[dof // 6] and len(form[0]):
                equations.append(tied(dof // 6 + 1, dof % 6 + 1, form, self._twin))
        yield from (*block("*EQUATION", equations), *block("*BOUNDARY", self._dummy_supports))

    def _supports(self, held: Mask, enforced: Array | None = None) -> Iterator[str]:
        nodes, ways = np.nonzero(held & self.model.used[:, None])
        values = () if enforced is None else (enforced[nodes, ways],)
        return block("*BOUNDARY", table(self._twin[nodes] + 1, ways + 1, ways + 1, *values))

    def _conditions(self, case: Case, loading: Loading, afresh: bool = False) -> Iterator[str]:
        """A general step keeps the loads of the one before, unless it starts `afresh`."""
        model, operation = self.model, ", OP=NEW" if afresh else ""
        enforced = without_noise(model.structure.dofs.axes.to_local(loading.enforced) * case.held)
        if afresh:
            yield from ("*BOUNDARY, OP=NEW", *list(self._supports(case.held, enforced))[1:], *self._dummy_supports)
        else:
            yield from self._supports(case.held & (~self.always_held | (enforced != 0)), enforced)
        forces = loading.without("facets").nodal_forces() * model.used[:, None]
        pressed = np.intersect1d(np.flatnonzero(loading.pressure), model.present)
        temperatures = corner_temperatures(model, self.members, loading.temperature)
        data = {
            "*CLOAD": table(np.argwhere(forces) + 1, forces[forces != 0]),
            # On a shell, Abaqus's positive pressure acts along the normal.
            "*DLOAD": table(pressed + 1, -loading.pressure[pressed], pattern="%d, P, %.12g"),
            "*TEMPERATURE": table(np.flatnonzero(temperatures) + 1, temperatures[temperatures != 0]),
        }
        for keyword, lines in data.items():
            yield from (keyword + operation, *lines) if afresh else block(keyword, lines)

    def _preload(self, case: Case, loading: Loading, options: str = "") -> Iterator[str]:
        yield from (comment("Preload of", case.name), f"*STEP{options}", "*STATIC")
        yield from (*self._conditions(case, loading, afresh=True), *_END)

    def _steps(self) -> Iterator[str]:
        """The steps with a preload come last, since it stays for the perturbations that follow."""
        model, vibration = self.model, self.model.vibration
        for case in model.cases:
            yield from (comment("Load case", case.name), "*STEP, PERTURBATION", "*STATIC")
            yield from self._conditions(case, case.loading)
            for number in range(1, len(model.probes) + 1):
                yield from (f"*NODE PRINT, NSET=PROBE{number}", "U")
            yield from _END
        if vibration and not vibration.preload:
            yield from self._frequency_step(vibration)
        for case in sorted(model.cases, key=lambda case: case.constant.acts):
            if case.buckling_factor:
                if case.constant.acts:
                    yield from self._preload(case, case.constant)
                yield from (comment("Buckling in", case.name), "*STEP, PERTURBATION", "*BUCKLE, EIGENSOLVER=LANCZOS")
                yield from (row(model.buckling_count, 0), *self._conditions(case, case.variable), *_END)
        for case in (case for case in model.cases if case.name in model.nonlinear):  # NLGEOM then stays on
            loading = model.nonlinear[case.name] * case.variable + case.constant
            yield from (comment("Large deflection in", case.name), "*STEP, NLGEOM=YES, INC=1000", "*STATIC")
            yield from ("0.05, 1., 1e-5, 0.1", *self._conditions(case, loading, afresh=True), *_END)
        if vibration and vibration.preload:
            yield from self._preload(vibration.preload, vibration.preload.loading, ", NLGEOM=YES")
            yield from self._frequency_step(vibration)

    def _frequency_step(self, vibration: Vibration) -> Iterator[str]:
        yield from (
            "*STEP, PERTURBATION",
            "*FREQUENCY, EIGENSOLVER=LANCZOS",
            row(vibration.count + vibration.rigid_modes),
        )
        yield from (*self._supports(vibration.held & ~self.always_held), *_END)
