"""Puts a deck's mesh and model behind the geometry interface. A face is a property number."""

from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from ribvault.arrays import Mask
from ribvault.fem.dofs import DofMap, Transformation
from ribvault.fem.loads import Factored, Load
from ribvault.fem.structure import Block
from ribvault.nastran.deck import Deck
from ribvault.study.config.values import Faces, folded, listed
from ribvault.study.model.faces import face_list
from ribvault.study.model.faceted import FacetedGeometry, faceted_mesh
from ribvault.study.model.given import GivenModel
from ribvault.study.nastran.loads import loads_of
from ribvault.study.nastran.membranes import singular_dofs
from ribvault.study.nastran.parts import blocks_of, dofs_of, used_grids
from ribvault.study.nastran.walls import walls_of


@dataclass(frozen=True, eq=False, kw_only=True)
class GivenByDeck(GivenModel):
    """It remembers its deck, so that the design can be written back into that."""

    origin: "DeckGeometry"


class DeckGeometry(FacetedGeometry):
    """Its elements are the deck's shells in their order. Its nodes are the grid points that are in use, in theirs."""

    given: GivenByDeck
    warnings: list[str]

    def __init__(self, deck: Deck, unit: str, holds_membranes: bool = True, holds_loose_pieces: bool = True) -> None:
        """A study that may itself stiffen a flat membrane, or join a loose piece, does not want that held."""
        self.deck = deck
        self.warnings, self.passed_over = [], dict(deck.passed_over)
        self.grid_of = np.flatnonzero(used_grids(deck))  # of each node, its position among the deck's grid points
        self._node_of = node_of = np.full(len(deck.grids.cards), -1)
        node_of[self.grid_of] = np.arange(len(self.grid_of))
        numbers = list(deck.shells.properties)
        face = np.searchsorted(numbers, deck.shells.property_number)
        super().__init__(faceted_mesh(deck.grids.points[self.grid_of], node_of[deck.shells.nodes], face), numbers, unit)

        walls, parts = walls_of(deck, face, self.grid, self.mesh.nodes), blocks_of(deck, node_of)
        cases, held = self._cases(sum(len(part.elements) for part in parts))
        singular = singular_dofs(deck) if holds_membranes else np.zeros(deck.grids.held.shape, dtype=bool)
        dofs = dofs_of(deck, node_of, [singular, *(deck.datum[1:] if deck.datum else ())])
        loose = self._loose_nodes(parts, dofs, held) if holds_loose_pieces else np.zeros(len(self.grid_of), dtype=bool)
        always = self._always_held(held) | singular[self.grid_of] | loose[:, None]
        preloads = {str(case.number): str(case.preload) for case in deck.cases}
        self.given = GivenByDeck(
            walls.materials,
            walls.material,
            deck.shells.thickness,
            always,
            cases,
            {name: mask & ~always for name, mask in held.items() if np.any(mask & ~always)},
            walls.stacks,
            walls.details,
            parts,
            dofs,
            deck.mass_factor,
            preloads={case: preload for case, preload in preloads.items() if {case, preload} <= set(cases)},
            datum=deck.datum[1][self.grid_of] if deck.datum else None,
            loose=loose,
            origin=self,
        )
        self.warnings += deck.notes
        if membranes := [number for number, wall in deck.shells.properties.items() if not wall.bending_ratio]:
            held_so = " Where it is flat, it is held in its plane, as by AUTOSPC." if singular.any() else ""
            self.warnings.append(
                f"PSHELL {membranes[0]} has no MID2, so it is a membrane, whose own bending and buckling are not "
                f"analysed.{held_so}"
            )

    def _cases(self, part_elements: int) -> tuple[dict[str, list[Load]], dict[str, Mask]]:
        """Returns the loads and the supports of each subcase that has a load."""
        deck, buckling = self.deck, self.deck.buckling
        cases = {str(case.number): loads_of(deck, case, self._node_of, part_elements) for case in deck.cases}
        if buckling and buckling.preload is not None and buckling.preload not in buckling.cases:
            name, stiffens_statics = str(buckling.preload), buckling.preload in (case.preload for case in deck.cases)
            preload = [Factored(load, 1.0, made_constant=True) for load in cases[name]]
            if not stiffens_statics:
                del cases[name]
            cases = {name: loads + preload * (int(name) in buckling.cases) for name, loads in cases.items()}
            self.warnings.append(f"Subcase {buckling.preload} is a preload. It is added to the subcases that buckle.")
        if idle := [name for name, loads in cases.items() if not loads]:
            self.warnings.append(f"Subcase {', '.join(idle)} has no load, and is left out.")
        cases = {name: loads for name, loads in cases.items() if loads}
        if buckling and set(cases) - set(map(str, buckling.cases)):
            self.warnings.append("The buckling factors are the lowest of all static subcases, whichever STATSUB names.")
        held = {str(case.number): case.supports.held[self.grid_of] for case in deck.cases}
        return cases, {name: held[name] for name in cases}

    def _always_held(self, of_cases: dict[str, Mask]) -> Mask:
        deck, masks = self.deck, list(of_cases.values())
        if deck.vibration:
            masks.append(deck.vibration.supports.held[self.grid_of])
            if not all(np.array_equal(mask, masks[0]) for mask in masks):
                line = next(subcase.line for subcase in deck.control.subcases if subcase.analysis == "modes")
                raise deck.text.error(line, "modes need the same SPC as every static subcase. Make a deck for each.")
        masks = masks or [case.supports.held[self.grid_of] for case in deck.cases] or [deck.grids.held[self.grid_of]]
        return np.logical_and.reduce(masks)

    def _loose_nodes(self, parts: tuple[Block, ...], dofs: DofMap, held: dict[str, Mask]) -> Mask:
        """Returns the nodes of pieces of shell that nothing holds or joins to the rest, while the rest is held."""
        ties = [Transformation(dofs, self.mesh.nodes).linked_pairs, *(part.node_pairs for part in parts)]
        body = replace(self.grid, ties=np.vstack(ties)).bodies()
        supported = [body[mask.any(axis=1)] for mask in held.values()]
        if not any(map(len, supported)):
            return np.zeros(len(body), dtype=bool)
        others = [body[nodes.ravel()] for nodes in (ties[0], *(part.elements for part in parts))]
        loose = ~np.isin(body, np.concatenate(supported + others))
        if loose.any():
            faces = np.unique(self.deck.shells.property_number[loose[self.mesh.elements[:, 0]]]).tolist()
            self.warnings.append(
                f"Elements of {face_list(faces)} are not joined to the rest, and have no support. They are held in "
                "place: their mass counts, but their weight does not reach the structure. Merge their grid points with "
                "their neighbours' if they should be joined."
            )
        return loose

    def face_indices(self, wanted: Faces | None, key: str) -> list[int]:
        """A name is that which the preprocessor wrote in a comment."""
        if wanted is None:
            return super().face_indices(wanted, key)
        entries: list[int | str] = []
        for entry in listed(wanted):
            pattern = folded(str(entry)).replace("[", "[[]")
            named = [number for number, name in self.deck.names.items() if name and fnmatchcase(folded(name), pattern)]
            entries += named if named and isinstance(entry, str) else [entry]
        return super().face_indices(entries, key)
