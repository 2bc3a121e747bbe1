"""CQUAD8 and CTRIA6. Each is restated as four linear elements on the same grid points, and one more in a CQUAD8."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.nastran.bulk import Bulk
from ribvault.nastran.constraints import held_by
from ribvault.nastran.files import DeckText
from ribvault.nastran.grids import Grids
from ribvault.nastran.syntax.cards import Card
from ribvault.nastran.syntax.numbers import as_integer
from ribvault.nastran.syntax.writing import Value, card_text, digits
from ribvault.nastran.temperatures import temperatures_of_set

QUADRATIC = ("CQUAD8", "CTRIA6")

# Each piece's first side lies along the element's, so that THETA keeps its meaning. Node 8 is a CQUAD8's centre.
_PIECES = {
    "CQUAD8": ((0, 4, 8, 7), (4, 1, 5, 8), (8, 5, 2, 6), (7, 8, 6, 3)),
    "CTRIA6": ((0, 3, 5), (3, 1, 4), (5, 4, 2), (4, 5, 3)),
}
_CENTRE = np.repeat([-0.25, 0.5], 4)  # the serendipity shape functions there


def _corner_count(card: Card) -> int:
    return len(_PIECES[card.name][0])


def _on_pieces(element: Card, at_corners: list[float]) -> Array:
    """Interpolates values at an element's corners to the corners of its four pieces, as (4, corners)."""
    corners = np.array(at_corners[: _corner_count(element)])
    at_nodes = np.r_[corners, (corners + np.roll(corners, -1)) / 2, corners.mean()]
    return at_nodes[np.array(_PIECES[element.name])]


def _held_at_all(held: Mask) -> str:
    return digits(np.logical_and.reduce(held))


def _first_free(cards: list[Card]) -> int:
    """Returns a number that no field of these cards has, and that therefore lies in none of their ranges."""
    return 1 + max((as_integer(field) or 0 for card in cards for field in card.fields), default=0)


class _Restatement:
    def __init__(self, bulk: Bulk) -> None:
        self._bulk, self._grids = bulk, Grids(bulk)
        self.elements = bulk.numbered(*QUADRATIC)
        self._nodes = {card: self._nodes_of(card) for card in self.elements.values()}
        ranges = [card for card in bulk.named("SPC1", "RBE2", "PLOAD2", "PLOAD4") if "THRU" in card.fields]
        free = count(max(bulk.highest("GRID", "C", "RB", "PLOTEL") + 1, _first_free(ranges)))
        self._centres = {card: next(free) for card in self._nodes if card.name == "CQUAD8"}
        self._numbers = {card: [number, next(free), next(free), next(free)] for number, card in self.elements.items()}

    def _nodes_of(self, card: Card) -> Indices:
        keys = [f"G{k + 1}" for k in range(2 * _corner_count(card))]
        if not all(card.integer(key, 0) for key in keys):
            raise card.error("it lacks a grid point on one of its sides. Give all of them, or use CQUAD4 and CTRIA3.")
        return np.array([self._grids.node(card, key) for key in keys])

    def cards(self) -> Iterator[tuple[Card, str]]:
        """Yields each new card, after the one that it stems from."""
        for element in self._nodes:
            yield from ((element, text) for text in self._pieces(element))
        yield from self._centre_grids()
        yield from self._supports()
        yield from self._temperatures()
        yield from self._pressures()

    def _pieces(self, card: Card) -> Iterator[str]:
        grids = [*self._grids.numbering.numbers[self._nodes[card]].tolist(), self._centres.get(card)]
        keys = [f"T{k + 1}" for k in range(_corner_count(card))]
        thicknesses = _on_pieces(card, [card.amount(key) for key in keys])
        if 0 < (given := sum(bool(card.text(key)) for key in keys)) < len(keys):
            raise card.error("it has thicknesses at only some of its corners. Give all of them, or none.")
        for number, piece, own in zip(self._numbers[card], _PIECES[card.name], thicknesses.tolist()):
            fields: list[Value] = [number, card.text("PID") or card.text("EID"), *(grids[k] for k in piece)]
            fields += [card.text("THETA"), card.text("ZOFFS")]
            if given:
                fields += [*[None] * (9 - len(fields)), card.text("TFLAG"), *own]
            yield card_text("CQUAD4" if card.name == "CQUAD8" else "CTRIA3", *fields)

    def _shared_system(self, element: Card) -> int | None:
        systems = set(self._grids.motion_system[self._nodes[element]].tolist())
        return systems.pop() if len(systems) == 1 else None

    def _centre_grids(self) -> Iterator[tuple[Card, str]]:
        for element, number in self._centres.items():
            nodes, system = self._nodes[element], self._shared_system(element)
            held = (system is not None and _held_at_all(self._grids.held[nodes])) or 0
            point = _CENTRE @ self._grids.points[nodes]
            yield element, card_text("GRID", number, 0, *point.tolist(), system or 0, held)

    def _supports(self) -> Iterator[tuple[Card, str]]:
        """Holds an element's centre where all eight grid points around it are held still."""
        moved = np.zeros(self._grids.held.shape, dtype=bool)
        for card in self._bulk.named("SPC", "SPCD"):
            for nodes, components, value in held_by(card, self._grids):
                moved[nodes] |= components & bool(value)
        for number, cards in self._bulk.sets("SPC", "SPC1").items():
            held = np.zeros(moved.shape, dtype=bool)
            for nodes, components, _ in (entry for card in cards for entry in held_by(card, self._grids)):
                held[nodes] |= components
            held &= ~moved
            for element, centre in self._centres.items():
                if self._shared_system(element) is not None and (common := _held_at_all(held[self._nodes[element]])):
                    yield element, card_text("SPC1", number, common, centre)

    def _temperatures(self) -> Iterator[tuple[Card, str]]:
        for number in self._bulk.sets("TEMP"):
            at_nodes = temperatures_of_set(number, self._bulk, self._grids)
            for element, centre in self._centres.items():
                if np.isfinite(value := float(_CENTRE @ at_nodes[self._nodes[element]])):
                    yield element, card_text("TEMP", number, centre, value)

    def _pressures(self) -> Iterator[tuple[Card, str]]:
        """Spreads pressures over the pieces. The first keeps the element's card, so gets only a difference."""
        numbers = np.array(sorted(self.elements))
        for card in self._bulk.named("PLOAD2", "PLOAD4"):
            if card.name == "PLOAD2":
                ranges, corners, direction = list(card.ranges(2)), [card.real("P")] * 4, []
            else:
                ends = card.integer("EID"), card.integer("EID2" if card.text("THRU") == "THRU" else "EID")
                ranges, direction = [(min(ends), max(ends))], card.fields[8:]
                corners = [card.real(key, card.real("P1", 0.0)) for key in ("P1", "P2", "P3", "P4")]
            for low, high in ranges:
                for number in numbers[np.searchsorted(numbers, low) : np.searchsorted(numbers, high, side="right")]:
                    element = self.elements[int(number)]
                    pressures = _on_pieces(element, corners)
                    pressures[0] -= corners[: _corner_count(element)]
                    for piece, own in zip(self._numbers[element], pressures.tolist()):
                        if any(own):
                            blanks = [None] * (6 - len(own))
                            yield card, card_text("PLOAD4", card.text("SID"), piece, *own, *blanks, *direction)


def with_linear_elements(text: DeckText, bulk: Bulk, bulk_end: int) -> DeckText:
    """Returns the deck with its quadratic elements as comments, and their pieces at the end of the bulk data."""
    added = [(source.first, card) for source, card in _Restatement(bulk).cards()]
    dropped = [index for card in bulk.named(*QUADRATIC) for index in range(card.first, card.last + 1)]
    return text.restated(dropped, added, bulk_end)
