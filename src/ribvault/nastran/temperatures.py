"""Temperatures at grid points, as the free expansion of each element."""

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.nastran.bulk import Bulk, refusal
from ribvault.nastran.constraints import Constraints
from ribvault.nastran.control import Choice, Subcase
from ribvault.nastran.files import DeckText
from ribvault.nastran.grids import Grids
from ribvault.nastran.parts import BeamElement, DeckParts, RodElement
from ribvault.nastran.shells import ShellProperty, Shells


def temperatures_of_set(number: int, bulk: Bulk, grids: Grids) -> Array:
    """Returns those of the grid points, with NaN for each that has none."""
    temperatures = np.full(len(grids.cards), np.nan)
    for card in bulk.named("TEMPD"):
        for start in range(0, 8, 2):
            if card.integer(start, 0) == number:
                temperatures[:] = card.real(start + 1)
    for card in bulk.sets("TEMP").get(number, ()):
        for start in (start for start in (1, 3, 5) if card.text(start)):
            temperatures[grids.node(card, start)] = card.real(start + 1)
    return temperatures


class Heating:
    """One subcase's temperatures. Each element has the mean of those of its grid points."""

    def __init__(self, subcase: Subcase, text: DeckText, bulk: Bulk, grids: Grids) -> None:
        self._text, self._grids = text, grids
        if {"TEMPERATURE", "REFERENCE", "MATERIAL"} & set(subcase.choices):
            for card in bulk.named("MATT1", "MATT2", "MATT8"):
                raise refusal(card)
        self._sets: dict[str, tuple[Choice, Array]] = {}
        for key in ("TEMPERATURE", "REFERENCE") if "TEMPERATURE" in subcase.choices else ():
            if choice := subcase.choices.get(key):
                for card in bulk.sets("TEMPP1", "TEMPRB").get(choice.number, ()):
                    raise refusal(card)
                self._sets[key] = choice, temperatures_of_set(choice.number, bulk, grids)

    def _rises(self, means: sparse.csr_array, own_reference: Array | float) -> Array:
        """Returns the temperature rises. `means` takes the grid points' values to those of some elements."""
        found = {key: means @ at_nodes for key, (_, at_nodes) in self._sets.items()}
        for key, (choice, _) in self._sets.items():
            if np.isnan(found[key]).any():
                message = f"temperature set {choice.number} misses some grid points. Add a TEMPD card."
                raise self._text.error(choice.line, message)
        return found["TEMPERATURE"] - found.get("REFERENCE", own_reference)

    def _means(self, nodes: Indices, weights: Array | float) -> sparse.csr_array:
        rows, values = np.repeat(np.arange(len(nodes)), nodes.shape[1]), np.broadcast_to(weights, nodes.shape).ravel()
        return sparse.csr_array((values, (rows, nodes.ravel())), shape=(len(nodes), len(self._grids.cards)))

    def strains(self, shells: Shells, parts: DeckParts) -> Array | None:
        """Returns the free expansion of the shells, then the beams, then the rods. A wall has its plies' largest."""
        if not self._sets:
            return None
        walls = {number: _of_wall(wall) for number, wall in shells.properties.items()}
        members: list[BeamElement | RodElement] = [*parts.beams, *parts.rods]
        constants = [walls[number] for number in shells.property_number.tolist()]
        constants += [(member.material.expansion[0], member.material.reference_temperature) for member in members]
        expansion, reference = np.array(constants).T
        is_triangle = (shells.nodes[:, 3] == shells.nodes[:, 0])[:, None]
        of_shells = self._means(shells.nodes, np.where(is_triangle, [1 / 3, 1 / 3, 1 / 3, 0], 1 / 4))
        of_members = self._means(np.array([member.nodes for member in members], dtype=int).reshape(-1, 2), 1 / 2)
        return expansion * self._rises(sparse.vstack([of_shells, of_members], format="csr"), reference)

    def growth(self, constraints: Constraints) -> Array | None:
        """Returns (grids, 3): how far each dependent grid point of a rigid element moves as that expands."""
        if not self._sets:
            return None
        for interpolation in (each for each in constraints.interpolations if each.expansion):
            raise interpolation.card.error("ALPHA is not supported, and leaving it out could change the answer.")
        points, growth = self._grids.points, np.zeros(self._grids.points.shape)
        for rigid in (each for each in constraints.rigid if each.expansion):
            pairs = np.column_stack([np.full(len(rigid.slaves), rigid.master), rigid.slaves])
            strains = rigid.expansion * self._rises(self._means(pairs, 1 / 2), rigid.reference_temperature)
            axes, arms = self._grids.axes[rigid.slaves], points[rigid.slaves] - points[rigid.master]
            along_axes = np.einsum("nij,nj->ni", axes, strains[:, None] * arms) * rigid.components[:3]
            growth[rigid.slaves] += np.einsum("nij,ni->nj", axes, along_axes)
        return growth if growth.any() else None


def _of_wall(wall: ShellProperty) -> tuple[float, float]:
    """Returns the expansion per degree, and the temperature at which there is none."""
    if wall.card.name != "PSHELL":
        return wall.expansion, wall.card.real("TREF", 0.0)
    return wall.expansion, wall.plies[0].material.reference_temperature
