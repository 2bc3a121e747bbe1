"""A deck's cards by name, once those that cannot be modelled have been refused."""

import re
from collections import Counter, defaultdict

import numpy as np

from ribvault.arrays import Indices
from ribvault.nastran.syntax.cards import Card, integers
from ribvault.nastran.syntax.layouts import HARMLESS, LAYOUTS, NONLINEAR, OTHER_LOADS, REMEDIES
from ribvault.nastran.syntax.numbers import as_integer, as_real


class Bulk:
    def __init__(self, cards: list[Card], nonlinear: bool) -> None:
        self._by_name: dict[str, list[Card]] = defaultdict(list)
        for card in cards:
            self._by_name[card.name].append(card)
        self.passed_over: Counter[str] = Counter()
        self.notes: list[str] = []  # where the model differs from what the cards say
        self._noted: set[str] = set()
        for name, named in self._by_name.items():
            if name in LAYOUTS:
                _check_fields(named)
            elif name in HARMLESS or name in OTHER_LOADS or (name in NONLINEAR and not nonlinear):
                self.passed_over[name] = len(named)
            else:
                raise refusal(named[0])

    def named(self, *names: str) -> list[Card]:
        return [card for name in names for card in self._by_name.get(name, ())]

    def numbered(self, *names: str) -> dict[int, Card]:
        """Returns the cards by the number in their first field. A card may be repeated word for word."""
        found: dict[int, Card] = {}
        for card in self.named(*names):
            earlier = found.setdefault(card.integer(0), card)
            if (earlier.name, earlier.fields) != (card.name, card.fields):
                raise duplicate(card, earlier)
        return found

    def highest(self, *prefixes: str) -> int:
        """Returns the highest number in the first field of any card whose name starts so."""
        cards = self.named(*(name for name in self._by_name if name.startswith(prefixes)))
        return max((as_integer(card.text(0)) or 0 for card in cards), default=0)

    def sets(self, *names: str) -> dict[int, list[Card]]:
        found = defaultdict(list)
        for card in self.named(*names):
            found[card.integer(0)].append(card)
        return dict(found)

    def note(self, card: Card, message: str) -> None:
        """Records a message once, with the first card that it applies to."""
        if message not in self._noted:
            self._noted.add(message)
            self.notes.append(str(card.error(message)))


def refusal(card: Card) -> ValueError:
    if not re.fullmatch(r"[A-Z][A-Z0-9]{0,7}", card.name):
        return card.source.error(card.first, "this is not a bulk data card. Start a comment with $.")
    if card.name == "BEGIN":
        return card.source.error(card.first, "superelements and modules are not supported. Merge them into one model.")
    remedy = REMEDIES.get(card.name, "Remove it if it does not matter, or model its effect with other cards")
    return card.error(f"this card is not supported, and leaving it out could change the answer. {remedy}.")


def duplicate(card: Card, earlier: Card) -> ValueError:
    return card.error(f"this number is taken by the {earlier.name} in {earlier.source.place(earlier.first)}.")


def _check_fields(cards: list[Card]) -> None:
    layout = LAYOUTS[cards[0].name]
    refused = [key[1:] for key in layout if key.startswith("!")]
    unused = [position for position, key in enumerate(layout) if key == "-"]
    closed = layout[-1] != "..."
    for card in cards:
        if closed and any(card.fields[len(layout) :]):
            raise card.wrong(card.filled(len(layout))[0], "blank")
        if unused and len(card.fields) > unused[0]:
            card.refuse_filled(unused)
        for key in refused:
            if (text := card.text(key)) and as_real(text) != 0:
                raise card.error(f"{key} is not supported, and leaving it out could change the answer.")


class Numbering:
    """Maps the numbers in some cards' first fields to those cards' positions."""

    def __init__(self, cards: list[Card], field: str, what: str) -> None:
        self.numbers, self._what = integers(cards, field), what
        self._order = np.argsort(self.numbers, kind="stable")
        self._sorted = self.numbers[self._order]
        self._positions = dict(zip(self.numbers.tolist(), range(len(cards))))
        for repeated in np.flatnonzero(np.diff(self._sorted) == 0):
            raise duplicate(cards[self._order[repeated + 1]], cards[self._order[repeated]])

    def position(self, card: Card, number: int) -> int:
        if number not in self._positions:
            raise card.error(f"there is no {self._what} {number}. Check the number, or include the file that has it.")
        return self._positions[number]

    def of(self, card: Card, field: str | int) -> int:
        return self.position(card, card.integer(field))

    def column(self, cards: list[Card], field: str) -> Indices:
        numbers = integers(cards, field)
        for missing in np.flatnonzero(~np.isin(numbers, self._sorted)):
            self.of(cards[missing], field)
        return self._order[np.searchsorted(self._sorted, numbers)]

    def within(self, card: Card, low: int, high: int) -> Indices:
        """Returns the positions of the cards in these ranges. A range may have gaps, but a single number must exist."""
        if low == high:
            return np.array([self.position(card, low)])
        return self._order[np.searchsorted(self._sorted, low) : np.searchsorted(self._sorted, high, side="right")]

    def listed(self, card: Card, start: int) -> Indices:
        return np.concatenate([np.zeros(0, dtype=int), *(self.within(card, *ends) for ends in card.ranges(start))])
