"""Cards as text, and a deck's own text with some of its cards changed."""

from collections.abc import Sequence

from ribvault.arrays import Mask
from ribvault.nastran.files import DeckText
from ribvault.nastran.syntax.cards import Card
from ribvault.nastran.syntax.numbers import as_real, real_text

Value = int | float | str | None  # None is a blank field


def digits(components: Mask) -> str:
    return "".join(str(k + 1) for k, is_set in enumerate(components) if is_set)


def _fields(values: Sequence[Value], width: int) -> list[str]:
    return [
        real_text(value, width) if isinstance(value, float) else "" if value is None else str(value) for value in values
    ]


def _fits_small(values: Sequence[Value], fields: list[str]) -> bool:
    return all(
        abs((as_real(text) or 0.0) - value) <= 1e-12 * abs(value) if isinstance(value, float) else len(text) <= 8
        for value, text in zip(values, fields)
    )


def card_text(name: str, *values: Value) -> str:
    """Formats a card in small fields, or in large ones if a value would lose digits."""
    while values and values[-1] in (None, ""):
        values = values[:-1]
    fields, width, mark = _fields(values, 8), 8, "+"
    if not _fits_small(values, fields):
        fields, width, mark, name = _fields(values, 16), 16, "*", name + "*"
    fields = [_shortened(field, width).rjust(width) for field in fields]
    count = 64 // width
    lines = ["".join(fields[first : first + count]) for first in range(0, len(fields), count)]
    lines += [""] * (len(lines) % 2) if width == 16 else []  # large fields come in pairs of lines
    heads = [name, *[mark] * (len(lines) - 1)]
    ends = [*[mark] * (len(lines) - 1), ""]
    return "\n".join(f"{head:8}{line:64}{end}".rstrip() for head, line, end in zip(heads, lines, ends))


def _shortened(field: str, width: int) -> str:
    """Shortens a free field that has more digits than a large one holds."""
    return field if len(field) <= width or (value := as_real(field)) is None else real_text(value, width)


def changed(card: Card, changes: dict[str | int, Value]) -> list[Value]:
    """Returns a card's fields as they were written, with some replaced."""
    values: list[Value] = list(card.fields)
    for field, value in changes.items():
        position = card.position(field)
        values += [None] * (position + 1 - len(values))
        values[position] = value
    return values


class Revision:
    """Collects changes to a deck's text. Every other line stays as it is, byte for byte."""

    def __init__(self, text: DeckText) -> None:
        self._text = text
        self._replacements: dict[int, tuple[int, list[str]]] = {}  # by the first line: the last, and the new cards
        self._insertions: dict[int, list[str]] = {}
        self.changes: dict[Card, dict[str | int, Value]] = {}

    def replace(self, card: Card, *new: str) -> None:
        self._replacements[card.first] = card.last, list(new)

    def change(self, card: Card, changes: dict[str | int, Value]) -> None:
        self.changes[card] = changes
        self.replace(card, card_text(card.name, *changed(card, changes)))

    def insert(self, line: int, new: list[str]) -> None:
        self._insertions.setdefault(line, []).extend(new)

    def content(self) -> bytes:
        old, lines, index = self._text.lines, [], 0
        ending = "\r" if old[0].endswith("\r") else ""

        def ended(texts: list[str]) -> list[str]:
            return [line + ending for text in texts for line in text.split("\n")]

        for start in sorted({*self._replacements, *self._insertions}):
            lines += old[index:start] + ended(self._insertions.get(start, []))
            last, new = self._replacements.get(start, (start - 1, []))
            lines += [line for line in old[start : last + 1] if line.startswith("$")] + ended(new)
            index = last + 1
        return "\n".join([*lines, *old[index:], ""]).encode("latin-1")
