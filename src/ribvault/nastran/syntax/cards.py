"""Bulk data as cards: small, large and free fields with their continuations, and typed access to the fields."""

import re
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.nastran.errors import DeckError
from ribvault.nastran.files import DeckText, readable
from ribvault.nastran.syntax.layouts import LAYOUTS
from ribvault.nastran.syntax.numbers import as_integer, as_real

_SMALL = itemgetter(*(slice(first, first + 8) for first in range(8, 72, 8)))
_LARGE = itemgetter(*(slice(first, first + 16) for first in range(8, 72, 16)))
_POSITIONS = {name: {key.lstrip("!~"): k for k, key in enumerate(layout)} for name, layout in LAYOUTS.items()}

Field = str | int  # its name in the card's layout, or its position after the card's name


class Card:
    """A bulk data card, on the lines `first` to `last` of the deck. `fields` are stripped and in upper case."""

    __slots__ = ("fields", "first", "last", "name", "source")

    def __init__(self, source: DeckText, name: str, fields: list[str], first: int) -> None:
        self.source, self.name, self.fields, self.first, self.last = source, name, fields, first, first

    def error(self, message: str) -> DeckError:
        label = " ".join([self.name, *self.fields[:1]]).strip()
        return self.source.error(self.first, f"{readable(label)}: {message}")

    def position(self, field: Field) -> int:
        return field if isinstance(field, int) else _POSITIONS[self.name][field]

    def text(self, field: Field) -> str:
        position = self.position(field)
        return self.fields[position] if position < len(self.fields) else ""

    def wrong(self, field: Field, wanted: str) -> DeckError:
        label = field if isinstance(field, str) else f"field {field % 8 + 2} of its line {field // 8 + 1}"
        found = repr(readable(self.text(field)[:40])) if self.text(field) else "blank"
        return self.error(f"{label} must be {wanted}, but is {found}. Check the value, and that it is in its columns.")

    def integer(self, field: Field, default: int | None = None) -> int:
        value = as_integer(text) if (text := self.text(field)) else default
        if value is None:
            raise self.wrong(field, "a whole number")
        return value

    def real(self, field: Field, default: float | None = None) -> float:
        value = as_real(text) if (text := self.text(field)) else default
        if value is None:
            raise self.wrong(field, "a number")
        return value

    def positive(self, field: Field, default: float | None = None) -> float:
        if (value := self.real(field, default)) <= 0:
            raise self.wrong(field, "more than zero")
        return value

    def amount(self, field: Field, default: float = 0.0) -> float:
        if (value := self.real(field, default)) < 0:
            raise self.wrong(field, "zero or more")
        return value

    def vector(self, first: Field, count: int = 3) -> Array:
        """Reads consecutive fields as a vector, in which blanks are zero."""
        start = self.position(first)
        return np.array([self.real(position, 0.0) for position in range(start, start + count)])

    def components(self, field: Field, may_be_blank: bool = False) -> Mask:
        """Reads digits such as 1235 as a mask of the six components."""
        text = self.text(field)
        if not (re.fullmatch("[1-6]{1,6}", text) or (may_be_blank and text in ("", "0"))):
            raise self.wrong(field, "some of the digits 1 to 6")
        return np.array([digit in text for digit in "123456"])

    def refuse_filled(self, positions: Iterable[int]) -> None:
        """Raises an error if a position without meaning is filled: its value has slipped from another field."""
        for position in positions:
            if (text := self.text(position)) and as_real(text) != 0:
                raise self.wrong(position, "blank")

    def filled(self, start: int) -> list[int]:
        """Returns the positions from `start` on that are not blank."""
        return [position for position in range(start, len(self.fields)) if self.fields[position]]

    def ranges(self, start: int) -> Iterator[tuple[int, int]]:
        """Reads a list of numbers from `start` on, as the ends of ranges. "1 THRU 9" is one range."""
        positions = self.filled(start)[::-1]
        while positions:
            low = high = self.integer(positions.pop())
            if len(positions) > 1 and self.fields[positions[-1]] == "THRU":
                positions.pop()
                high = self.integer(positions.pop())
            yield min(low, high), max(low, high)


def column(cards: Sequence[Card], field: str) -> list[str]:
    """Returns one field from each of several cards that have the same fields."""
    position = cards[0].position(field) if cards else 0
    return [card.fields[position] if position < len(card.fields) else "" for card in cards]


def integers(cards: Sequence[Card], field: str, default: int | None = None) -> Indices:
    texts = column(cards, field)
    if default is not None and not any(texts):
        return np.full(len(texts), default)
    if all(texts) and "".join(texts).isdecimal() and max(map(len, texts)) <= 16:
        return np.array(list(map(int, texts)), dtype=np.int64)
    return np.array([card.integer(field, default) for card in cards], dtype=np.int64)


def reals(cards: Sequence[Card], field: str, default: float) -> Array:
    texts = column(cards, field)
    known = {text: as_real(text) for text in set(texts)} | {"": default}
    for card, text in zip(cards, texts) if None in known.values() else ():
        if known[text] is None:
            raise card.wrong(field, "a number")
    return np.array([known[text] for text in texts], dtype=float)


def _split(line: str) -> tuple[str, list[str], str]:
    """Returns the first field, the data, and the marker that names the continuation."""
    if "," not in line[:72]:
        line = line.expandtabs(8)
        head = line[:8].strip()
        return head, list(map(str.strip, (_LARGE if "*" in head else _SMALL)(line))), line[72:80].strip()
    head, *data = (field.strip() for field in line.split(","))
    if len(words := head.split()) == 2:  # as in "PARAM POST,-1"
        head, data = words[0], [words[1], *data]
    width, marker = 4 if "*" in head else 8, ""
    while len(data) > width and not data[-1]:
        data.pop()
    if (data and data[-1][:1] in ("+", "*") and (len(data) == width + 1 or as_real(data[-1]) is None)) or (
        len(data) == width + 1 and as_real(data[-1]) is None and data[-1] != "THRU"
    ):
        marker = data.pop()
    return head, data + [""] * (-len(data) % width), marker


def read_cards(text: DeckText, start: int) -> tuple[list[Card], int]:
    """Returns the cards from line `start` on, and the index of the line where they end."""
    cards: list[Card] = []
    awaited = ""
    for index in range(start, len(text.lines)):
        line = text.lines[index].partition("$")[0].rstrip().upper()
        if not line:
            continue
        head, data, marker = _split(line)
        if head.startswith("ENDDATA"):
            return cards, index
        if head and head[0] not in "+*":
            cards.append(Card(text, head.rstrip("* "), data, index))
        elif not cards or (head[1:] and awaited[1:] and head[1:] not in (awaited, awaited[1:])):
            raise text.error(index, "this continuation does not follow its card. Put it directly below that card.")
        else:
            fields = cards[-1].fields
            if "*" not in head:
                fields += [""] * (-len(fields) % 8)
            fields += data
            cards[-1].last = index
        awaited = marker
    return cards, len(text.lines)
