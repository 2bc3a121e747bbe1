"""Writes a deck back with only the design's changes: grid points that moved, walls that differ, and ribs."""

from itertools import count

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.export.bdf.walls import Walls, material_angles
from ribvault.export.deck_model import DeckModel
from ribvault.export.inp_format import groups
from ribvault.nastran.loads import pressed_by
from ribvault.nastran.shells import ShellProperty, ply_starts
from ribvault.nastran.syntax.writing import Revision, Value, card_text, changed, digits
from ribvault.study.nastran.geometry import DeckGeometry
from ribvault.study.nastran.ribbed import Cut
from ribvault.study.nastran.suitability import added_tables
from ribvault.study.nastran.walls import is_plain

Changes = dict[str | int, Value]


class DeckRevision:
    """A *parent* is the deck's element that an element lies in, or that a rib's element stands on."""

    def __init__(self, state: AnalysedDesign, model: DeckModel, origin: DeckGeometry, cut: Cut | None) -> None:
        self.state, self.model, self.origin, self.deck = state, model, origin, origin.deck
        elements = model.grid.elements
        self.cut = cut or Cut.none(model.nodes, len(elements))
        self.is_new = self.cut.is_rib | np.any(elements != origin.mesh.elements[self.cut.parents], axis=1)
        numbers = self.deck.grids.numbering.numbers
        added = numbers.max() + 1 + np.arange(len(model.nodes) - len(origin.grid_of))
        self.grids = np.r_[numbers[origin.grid_of], added]  # each node's number

        self._text, self._added = Revision(self.deck.text), list[str]()
        self._new_properties = count(self.deck.bulk.highest("P") + 1)
        self._changes: dict[int, Changes] = {}  # to the parent's card, by element
        self._angles = material_angles(model)

    @property
    def is_possible(self) -> bool:
        """It is not if the study adds supports, loads or parts, or new grid points need temperatures or moves."""
        study = self.state.fe_model.study
        at_grids = self.deck.loads_by_grid_points
        has_new_links = len(self.model.structure.dofs.links) > len(self.origin.given.dofs.links)
        return not (added_tables(study) or (at_grids and self.is_new.any()) or has_new_links)

    def content(self) -> bytes:
        self._move_grids()
        self._add_grids()
        self._change_walls()
        self._write_elements()
        if self.deck.design_model:
            self.deck.design_model.revise(self._text)
        self._text.insert(self.deck.bulk_end, self._added)
        return self._text.content()

    def _move_grids(self) -> None:
        grids, grid_of = self.deck.grids, self.origin.grid_of
        points = grids.points.copy()
        points[grid_of] = self.model.nodes[: len(grid_of)]
        moved = np.linalg.norm(points - grids.points, axis=1) > 1e-12 * self.origin.size
        for system, members in grids.by_system(grids.position_system):
            members = members[moved[members]]
            for grid, coordinates in zip(members, system.from_basic(points[members]).tolist()):
                self._text.change(grids.cards[grid], dict(zip(("X1", "X2", "X3"), coordinates)))

    def _add_grids(self) -> None:
        """What every subcase holds goes on the GRID card. The rest joins each subcase's set."""
        model, deck, new = self.model, self.deck, np.arange(len(self.origin.grid_of), len(self.model.nodes))
        always, systems = np.all(model.supports, axis=0), np.zeros(len(model.nodes), dtype=int)
        turned = np.intersect1d(new, model.structure.dofs.axes.nodes)
        systems[turned] = deck.grids.motion_system[self.origin.grid_of[self.cut.deck_nodes[turned]]]
        for node in new.tolist():
            place = int(self.grids[node]), 0, *model.nodes[node].tolist(), int(systems[node])
            self._added.append(card_text("GRID", *place, digits(always[node])))

        choices = {str(subcase.number): subcase.choices.get("SPC") for subcase in deck.control.subcases}
        by_set = {choice.number: case.held & ~always for case in model.cases if (choice := choices[case.name])}
        unions, free_sets = deck.bulk.sets("SPCADD"), count(deck.bulk.highest("SPC") + 1)
        for number, held in by_set.items():
            if len(nodes := new[held[new].any(axis=1)]):
                if number in unions:
                    union, number = unions[number][0], next(free_sets)
                    self._text.change(union, {union.filled(0)[-1] + 1: number})
                self._added += [card_text("SPC1", number, digits(held[node]), int(self.grids[node])) for node in nodes]

    def _change_walls(self) -> None:
        """A wall that is only thicker or thinner keeps its card. Any other gets a new property and materials."""
        wall, regions, face = self.state.wall, self.state.fe_model.regions, self.origin.mesh.face[self.cut.parents]
        remade = self.cut.is_rib | (regions.material != face) | (regions.laminate >= 0) | (wall.fields["fill"] != 1)
        for definition, elements in zip(self.deck.shells.properties.values(), groups(face)):
            if not (is_plain(definition) and definition.bending_ratio == 1):
                remade[elements] |= wall.thickness[elements] != wall.core[elements]  # pads are then layers apart
                for element in elements[self.is_new[elements]].tolist():
                    self._changes[element] = {"THETA": float(self._angles[element])}
            if len(kept := elements[~remade[elements] & (wall.thickness[elements] > 0)]):
                self._resize(definition, kept)
        self._remake(np.flatnonzero(remade & (wall.thickness > 0)))

    def _resize(self, definition: ShellProperty, elements: Indices) -> None:
        """The property keeps the thickness that its unchanged elements have, or else that which most have."""
        shells, wall, parents = self.deck.shells, self.state.wall, self.cut.parents[elements]
        centre = _rounded((wall.centre + wall.fields.get("offset", 0.0))[elements])
        thickness = _rounded(wall.thickness[elements])
        as_written = np.where(self.is_new[elements], definition.thickness, shells.thickness[parents])
        resized = np.abs(wall.thickness[elements] - as_written) > 1e-9 * as_written
        numbers, own_number = dict[float, int](), definition.card.integer("PID")
        values, counts = np.unique(thickness[resized], return_counts=True)
        for value in values[np.argsort(-counts, kind="stable")].tolist():
            if resized.all() and not numbers:
                numbers[value] = own_number
                self._text.change(definition.card, _with_thickness(definition, value))
            else:
                numbers[value] = next(self._new_properties)
                fields = changed(definition.card, _with_thickness(definition, value) | {"PID": numbers[value]})
                self._added.append(card_text(definition.card.name, *fields))
        for k, (element, parent) in enumerate(zip(elements.tolist(), parents.tolist())):
            if resized[k] and (numbers[thickness[k]] != own_number or any(shells.cards[parent].fields[8:])):
                self._changes.setdefault(element, {})["PID"] = numbers[thickness[k]]
            if centre[k]:
                self._changes.setdefault(element, {})["ZOFFS"] = float(shells.offset[parent] + centre[k])

    def _remake(self, elements: Indices) -> None:
        if not len(elements):
            return
        walls, first_material = Walls(self.model), self.deck.bulk.highest("MAT") + 1
        index = walls.index[np.searchsorted(self.model.present, elements)]
        numbers = {section: next(self._new_properties) for section in np.unique(index).tolist()}
        for element, section in zip(elements.tolist(), index.tolist()):
            self._changes[element] = {
                "PID": numbers[section],
                "THETA": float(self._angles[element]) if walls.is_directed[section] else None,
                "ZOFFS": float(walls.offsets[section]) or None,
            }
        self._added += [walls.property_card(number, section, first_material) for section, number in numbers.items()]
        self._added += walls.material_cards(numbers, first_material)

    def _write_elements(self) -> None:
        """The pieces of an element take its place, and the first takes its number too."""
        shells, thickness = self.deck.shells, self.state.wall.thickness
        free_numbers = count(
            self.deck.bulk.highest("CQ", "CT", "CB", "CR", "CE", "CON", "CD", "CV", "RB", "PLOTEL") + 1
        )
        pieces: dict[int, list[str]] = {}
        more_numbers: dict[int, list[int]] = {}
        for element in sorted({*self._changes, *np.flatnonzero(self.is_new | (thickness == 0)).tolist()}):
            parent = int(self.cut.parents[element])
            if self.cut.is_rib[element]:
                self._added.append(self._element_card(element, next(free_numbers)))
                continue
            texts, number = pieces.setdefault(parent, []), int(shells.numbering.numbers[parent])
            if texts:
                more_numbers.setdefault(parent, []).append(number := next(free_numbers))
            if thickness[element]:
                texts.append(self._element_card(element, number))
        for parent, texts in pieces.items():
            self._text.replace(shells.cards[parent], *texts)
        if more_numbers:
            self._press(more_numbers)

    def _element_card(self, element: int, number: int) -> str:
        shells, parent, changes = self.deck.shells, self.cut.parents[element], self._changes.get(element, {})
        card, is_square = shells.cards[parent], element < self.model.grid.quadrilaterals
        if not self.is_new[element] and "PID" not in changes:
            return card_text(card.name, *changed(card, changes))
        fields: Changes = {
            "PID": int(shells.property_number[parent]),
            "THETA": card.text("THETA"),
            "ZOFFS": card.text("ZOFFS"),
        }
        fields |= changes
        name = card.name if not self.is_new[element] else "CQUAD4" if is_square else "CTRIA3"
        corners = self.grids[self.model.grid.elements[element, : 4 if is_square else 3]].tolist()
        return card_text(name, number, fields["PID"], *corners, fields["THETA"], fields["ZOFFS"])

    def _press(self, more_numbers: dict[int, list[int]]) -> None:
        """Each further piece of an element gets that element's pressures."""
        for card in self.deck.bulk.named("PLOAD2", "PLOAD4"):
            numbers = [each for parent in pressed_by(card, self.deck.shells) for each in more_numbers.get(parent, ())]
            if card.name == "PLOAD2":
                self._added += [card_text("PLOAD2", *card.fields[:2], number) for number in numbers]
            elif numbers:
                mean = float(np.mean([card.real(key, card.real("P1", 0.0)) for key in ("P1", "P2", "P3", "P4")]))
                rest = [None] * 5 + card.fields[8:]
                self._added += [card_text("PLOAD4", card.text("SID"), number, mean, *rest) for number in numbers]


def _rounded(values: Array) -> Array:
    """Rounds to the digits that a small field always holds."""
    return np.array([float(f"{value:.6g}") for value in values.tolist()])


def _with_thickness(definition: ShellProperty, thickness: float) -> Changes:
    card, scale = definition.card, thickness / (definition.thickness or thickness)
    if card.name == "PSHELL":
        heights: Changes = {key: scale * card.real(key) for key in ("Z1", "Z2") if card.text(key)}
        return heights | {"T": thickness}
    plies: Changes = {start + 1: scale * ply.thickness for start, ply in zip(ply_starts(card), definition.plies)}
    return plies | ({"Z0": scale * card.real("Z0")} if card.text("Z0") else {})
