"""Writes a whole deck for Nastran, for a model that did not come from one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Indices, Mask
from ribvault.export.bdf.parts import MPC_SET, PartCards
from ribvault.export.bdf.walls import Walls, material_angles
from ribvault.export.deck_loads import Case, Loading, without_noise
from ribvault.export.deck_members import corner_temperatures, members_of
from ribvault.export.deck_model import DeckModel
from ribvault.export.inp_format import comment, table
from ribvault.nastran.syntax.writing import card_text, digits

_BUCKLING_METHOD, _VIBRATION_METHOD = 9001, 9002
_INCREMENTS = 20
_GRID = "GRID*   %16d                %16.9E%16.9E*\n*       %16.9E%16d"
_NODAL_LOAD = "%16d%16d                              1.*\n*       %16.9E%16.9E%16.9E"


def remark(label: str, text: str) -> str:
    return "$" + comment(label, text).removeprefix("**")


@dataclass(frozen=True, eq=False)
class _Subcase:
    number: int  # also that of its sets of loads and temperatures
    case: Case
    loading: Loading


class NastranDeck:
    def __init__(self, model: DeckModel, grids: Indices | None = None) -> None:
        """`grids` has each node's number; by default they count from 1."""
        self.model = model
        self.grids = np.arange(len(model.nodes)) + 1 if grids is None else grids
        own = model.structure.dofs.axes
        self.axes = np.tile(np.eye(3), (len(model.nodes), 1, 1))
        self.axes[own.nodes] = own.axes[:, 0]
        # A grid point has one set of axes. Where the rotations need others, a twin point carries their supports.
        apart = np.abs(own.axes[:, 0] - own.axes[:, 1]).max(axis=(1, 2), initial=0.0) > 1e-9
        apart &= np.any([held[own.nodes, 3:].any(axis=1) for held in model.supports], axis=0)
        self.twinned, self.twin_axes = own.nodes[apart], own.axes[apart, 1]
        self.rotation_grids = self.grids.copy()
        self.rotation_grids[self.twinned] = self.grids.max() + 1 + np.arange(len(self.twinned))

        self.buckles = any(case.buckling_factor for case in model.cases) and not model.nonlinear
        self.subcases: list[_Subcase] = []
        for case in model.cases_with_preload:
            split = self.buckles and case.buckling_factor and case.constant.acts
            for loading in (case.variable, case.constant) if split else (case.loading,):
                self.subcases.append(_Subcase(len(self.subcases) + 1, case, loading))
        self.support_sets: dict[bytes, tuple[int, Mask]] = {}

    def lines(self) -> Iterator[str]:
        model = self.model
        yield from (remark("Study", model.name), f"$ ribvault shell model, lengths in {model.unit or 'its own unit'}")
        yield from (*self._control(), "BEGIN BULK", *self._parameters(), *self._mesh())
        for number, held in self.support_sets.values():
            yield from self._supports(number, held)
        for subcase in self.subcases:
            yield from self._loads(subcase)
        yield "ENDDATA"

    def _spc(self, held: Mask) -> Iterator[str]:
        if (held := held & self.model.used[:, None]).any():
            number, _ = self.support_sets.setdefault(held.tobytes(), (len(self.support_sets) + 1, held))
            yield f"  SPC = {number}"

    def _control(self) -> Iterator[str]:
        """One deck has one solution sequence, so frequencies come with statics only as their preload."""
        model, vibration = self.model, self.model.vibration
        vibrates = vibration and not (self.buckles or model.nonlinear) and (vibration.preload or not model.cases)
        solution = 106 if model.nonlinear else 105 if self.buckles else 103 if vibrates else 101
        if vibration and not vibrates:
            yield f"$ For the frequencies, use SOL 103 with one subcase that has METHOD = {_VIBRATION_METHOD}."
        yield from (f"SOL {solution}", "CEND", "ECHO = NONE", "DISPLACEMENT = ALL", "SPCFORCES = ALL", "STRESS = ALL")
        yield from ["NLPARM = 1"] * bool(model.nonlinear)
        yield from [f"MPC = {MPC_SET}"] * (model.structure.dofs.equations is not None)
        for subcase in self.subcases:
            loading, number = subcase.loading, subcase.number
            yield from (f"SUBCASE {number}", remark("Load case", subcase.case.name))
            yield from self._spc(subcase.case.held & ~subcase.case.steadying)
            yield from [f"  LOAD = {number}"] * replace(loading, temperature=0 * loading.temperature).acts
            yield from [f"  TEMPERATURE(LOAD) = {len(self.subcases) + number}"] * bool(loading.temperature.any())
        number = len(self.subcases)
        for case in (case for case in model.cases if self.buckles and case.buckling_factor):
            number += 1
            scaled, *preload = (subcase.number for subcase in self.subcases if subcase.case is case)
            yield from (f"SUBCASE {number}", *self._spc(case.held & ~case.steadying), f"  METHOD = {_BUCKLING_METHOD}")
            yield from [f"  STATSUB(BUCKLING) = {scaled}"] * (len(self.subcases) > 1)
            yield from (f"  STATSUB(PRELOAD) = {each}" for each in preload)
        if vibration and vibrates:
            yield from (f"SUBCASE {number + 1}", *self._spc(vibration.held), f"  METHOD = {_VIBRATION_METHOD}")
            yield from (f"  STATSUB = {each.number}" for each in self.subcases if each.case is vibration.preload)

    def _parameters(self) -> Iterator[str]:
        model = self.model
        yield from (card_text("PARAM", "AUTOSPC", "YES"), card_text("PARAM", "K6ROT", 100.0))
        if model.mass_unit != 1:
            yield card_text("PARAM", "WTMASS", model.mass_unit)
        if any(case.steadying.any() for case in model.cases):
            yield card_text("PARAM", "INREL", -2)
        if model.nonlinear:
            yield from (card_text("PARAM", "LGDISP", 1), card_text("NLPARM", 1, _INCREMENTS))
        if self.buckles:
            yield card_text("EIGRL", _BUCKLING_METHOD, 0.0, None, model.buckling_count)
        if vibration := model.vibration:
            yield card_text("EIGRL", _VIBRATION_METHOD, None, None, vibration.count + vibration.rigid_modes)

    def _mesh(self) -> Iterator[str]:
        model, walls = self.model, Walls(self.model)
        first_free = max(len(model.grid.elements), len(walls.materials)) + int(model.face.max()) + 1
        parts = PartCards(model, self.grids, self.axes, 10 ** len(str(first_free)) + 1)
        systems, nodes = np.zeros(len(model.nodes)), np.flatnonzero(model.used)
        systems[model.structure.dofs.axes.nodes] = [parts.system(axes) for axes in model.structure.dofs.axes.axes[:, 0]]
        yield from table(self.grids[nodes], without_noise(model.nodes)[nodes], systems[nodes], pattern=_GRID)
        for node, axes in zip(self.twinned, self.twin_axes):
            twin = int(self.rotation_grids[node])
            yield card_text("GRID", twin, None, *model.nodes[node].tolist(), parts.system(axes), "123")
            yield parts.element("RBE2", twin, "456", int(self.grids[node]))
        yield from self._shells(walls)
        yield from walls.material_cards(np.unique(walls.index).tolist(), first_material=1)
        yield from parts.cards()
        yield from parts.shared_cards

    def _shells(self, walls: Walls) -> Iterator[str]:
        """Each face's first wall has the face's number, and its others follow the last face."""
        model, index = self.model, walls.index
        pairs, of_element = np.unique(np.column_stack([model.face[model.present], index]), axis=0, return_inverse=True)
        again = np.r_[False, pairs[1:, 0] == pairs[:-1, 0]]
        numbers = np.where(again, model.face.max() + np.cumsum(again), pairs[:, 0])
        layered, offsets = walls.is_directed[index], walls.offsets[index]
        rows = np.column_stack(
            [model.present + 1, numbers[of_element.ravel()], self.grids[model.grid.elements[model.present]]]
        )
        square, plain, angles = (
            model.present < model.grid.quadrilaterals,
            ~layered & (offsets == 0),
            material_angles(model),
        )
        for name, of_kind, width in (("CQUAD4", square, 6), ("CTRIA3", ~square, 5)):
            yield from table(rows[of_kind & plain, :width], pattern=f"{name:8}" + "%8d" * width)
            for k in np.flatnonzero(of_kind & ~plain):
                angle = float(angles[model.present[k]]) if layered[k] else None
                yield card_text(name, *rows[k, :width].tolist(), angle, float(offsets[k]) or None)
        for number, section in zip(numbers.tolist(), pairs[:, 1]):
            yield walls.property_card(number, section, first_material=1)

    def _by_grid(self, marked: Mask) -> tuple[Indices, Indices, Indices]:
        """Lists the grid point's number, the node and the component of each marked DOF."""
        nodes, components = np.nonzero(marked)
        return np.where(components < 3, self.grids[nodes], self.rotation_grids[nodes]), nodes, components

    def _supports(self, number: int, held: Mask) -> Iterator[str]:
        grids, _, components = self._by_grid(held)
        distinct, index = np.unique(grids, return_inverse=True)
        masks = np.zeros((len(distinct), 6), dtype=bool)
        masks[index, components] = True
        for mask in np.unique(masks, axis=0):
            yield card_text("SPC1", number, digits(mask), *distinct[np.all(masks == mask, axis=1)].tolist())

    def _loads(self, subcase: _Subcase) -> Iterator[str]:
        model, case, number = self.model, subcase.case, subcase.number
        loading = subcase.loading.without("inertia")
        for name, vectors in zip(("FORCE*", "MOMENT*"), np.hsplit(loading.nodal_forces() * model.used[:, None], 2)):
            nodes = np.flatnonzero(vectors.any(axis=1))
            yield from table(
                np.full(len(nodes), number), self.grids[nodes], vectors[nodes], pattern=f"{name:8}{_NODAL_LOAD}"
            )
        pressed = np.intersect1d(np.flatnonzero(loading.pressure), model.present)
        columns = np.full(len(pressed), number), pressed + 1, -loading.pressure[pressed]
        yield from table(*columns, pattern=f"PLOAD4* %16d%16d%16.9E{'':16}*\n*")
        moves = without_noise(model.structure.dofs.axes.to_local(loading.enforced) * (case.held & ~case.steadying))
        for grid, node, component in zip(*(column.tolist() for column in self._by_grid(moves != 0))):
            yield card_text("SPCD", number, grid, component + 1, float(moves[node, component]))
        if loading.temperature.any():
            temperatures = corner_temperatures(model, members_of(model), loading.temperature)
            yield card_text("TEMPD", len(self.subcases) + number, 0.0)
            for node in np.flatnonzero(temperatures):
                yield card_text("TEMP", len(self.subcases) + number, int(self.grids[node]), float(temperatures[node]))
