"""A deck's own design variables. In an optimisation, their initial values override those of the cards they drive."""

import re
from collections import Counter
from dataclasses import dataclass

from ribvault.nastran.bulk import Bulk, refusal
from ribvault.nastran.shells import ply_starts
from ribvault.nastran.syntax.cards import Card
from ribvault.nastran.syntax.layouts import LAYOUTS
from ribvault.nastran.syntax.numbers import as_integer, real_text
from ribvault.nastran.syntax.writing import Revision, Value

_RELATIONS = ("DVPREL1", "DVMREL1", "DVCREL1")
DESIGN_CARDS = ("DESVAR", "DLINK", *_RELATIONS)
_BY_EQUATION = ("DVPREL2", "DVMREL2", "DVCREL2")
_OTHER_NAMES = {"12I/T**3": "12I/T3", "K": "K1"}
_DIGITS = 16


@dataclass(frozen=True, eq=False)
class _Relation:
    """The field at `position` of the card `target` is `constant` plus the variables times their coefficients."""

    card: Card
    target: Card
    position: int
    constant: float
    coefficients: dict[int, float]


class DesignModel:
    def __init__(self, bulk: Bulk) -> None:
        """Puts the initial design into the fields of the cards, before those are read."""
        for card in bulk.named(*_BY_EQUATION):
            raise refusal(card)
        self._variables = bulk.numbered("DESVAR")
        self._links = [(card, card.integer("DDVID"), self._terms(card, 4, 0.0)) for card in bulk.named("DLINK")]
        values = {number: card.real("XINIT") for number, card in self._variables.items()}
        for card, dependent, terms in self._links:
            values[dependent] = card.real("C0", 0.0) + card.real("CMULT", 1.0) * _sum(terms, values)

        cards = bulk.named(*_RELATIONS)
        targets = {kind: bulk.numbered(kind) for kind in {card.text("TYPE") for card in cards} & set(LAYOUTS)}
        self._relations = [
            self._relation(card, targets[card.text("TYPE")]) for card in cards if _has_effect(card, targets)
        ]
        for relation in self._relations:
            value = relation.constant + _sum(relation.coefficients, values)
            _set(relation.target, relation.position, real_text(value, _DIGITS))

    def _terms(self, card: Card, start: int, own_value: float) -> dict[int, float]:
        """Returns the coefficient of each variable in a list of pairs. PVAL stands for the field's own value."""
        terms: dict[int, float] = {}
        for position in range(start, len(card.fields), 2):
            if card.text(position):
                if (number := card.integer(position)) not in self._variables:
                    raise card.error(f"there is no DESVAR {number}. Check the number.")
                coefficient = own_value if card.text(position + 1) == "PVAL" else card.real(position + 1)
                terms[number] = terms.get(number, 0.0) + coefficient
        return terms

    def _relation(self, card: Card, targets: dict[int, Card]) -> _Relation:
        if (target := targets.get(card.integer("TARGET"))) is None:
            raise card.error(f"there is no {card.text('TYPE')} {card.integer('TARGET')}. Check the number.")
        if target.name in ("PCOMP", "PCOMPG"):
            _spell_out_plies(target)
        if (position := _position(target, card.text("NAME"))) is None:
            raise card.error(f"a design variable on {card.text('NAME')} of a {target.name} is not supported.")
        own_value = target.real(position) if "PVAL" in card.fields else 0.0
        return _Relation(card, target, position, card.real("C0", 0.0), self._terms(card, 8, own_value))

    def revise(self, text: Revision) -> None:
        """Keeps the design model from overriding the fields that have been changed.

        A variable that drives only one of them starts from its new value. Any other relation to them is removed.
        """
        uses = Counter(number for relation in self._relations for number in relation.coefficients)
        uses.update(number for _, dependent, terms in self._links for number in (dependent, *terms))
        for relation in self._relations:
            changes = text.changes.get(relation.target, {})
            new = {relation.target.position(key): value for key, value in changes.items()}
            if not isinstance(value := new.get(relation.position), float):
                continue
            number, coefficient = next(iter(relation.coefficients.items()), (0, 0.0))
            if len(relation.coefficients) == 1 and coefficient and uses[number] == 1:
                start, variable = (value - relation.constant) / coefficient, self._variables[number]
                text.change(variable, {"XINIT": start} | _widened(variable, "XLB", "XUB", start))
                pairs = relation.card.fields
                spelled: dict[str | int, Value] = {pairs.index("PVAL"): coefficient} if "PVAL" in pairs else {}
                if own := _widened(relation.card, "MIN", "MAX", value) | spelled:
                    text.change(relation.card, own)
            else:
                text.replace(relation.card, f"$ {relation.card.name} {relation.card.text(0)} would undo the new design")


def _has_effect(relation: Card, targets: dict[str, dict[int, Card]]) -> bool:
    """Tells whether a card has an effect. A kind of card that is not read is either unused or refused."""
    if relation.text("TYPE").startswith(("CQUAD", "CTRIA")):
        raise relation.error("a design variable on a shell element is not supported. Put it on the property.")
    return relation.text("TYPE") in targets


def _sum(coefficients: dict[int, float], values: dict[int, float]) -> float:
    return sum(coefficient * values[number] for number, coefficient in coefficients.items())


def _widened(card: Card, lower: str, upper: str, value: float) -> dict[str | int, Value]:
    """Returns the bounds that must move to take in a value."""
    is_past = {lower: value < card.real(lower, value), upper: value > card.real(upper, value)}
    return {key: value for key, moves in is_past.items() if moves}


def _set(card: Card, position: int, text: str) -> None:
    card.fields += [""] * (position + 1 - len(card.fields))
    card.fields[position] = text


def _spell_out_plies(card: Card) -> None:
    """Fills in blank ply thicknesses, which mean that of the ply below as written, not as designed."""
    thickness = ""
    for start in ply_starts(card):
        thickness = card.text(start + 1) or thickness
        _set(card, start + 1, thickness)


def _position(target: Card, name: str) -> int | None:
    """Returns the position of a field that is given by its name, or by its number on the card."""
    if (number := as_integer(name)) is not None:
        is_field = number > 2 and number % 10 >= 2 and not target.name.startswith("PBEAM")
        return number // 10 * 8 + number % 10 - 2 if is_field else None
    name = _OTHER_NAMES.get(name, name) if target.name in ("PSHELL", "PELAS") else name.removesuffix("(A)")
    if name in (layout := [key.lstrip("~") for key in LAYOUTS[target.name]]):
        return layout.index(name)
    if not (match := re.fullmatch(r"(T|THETA|DIM|K)([1-9]\d{0,7})", name)):
        return None
    kind, index = match[1], int(match[2])
    if kind in ("T", "THETA") and target.name in ("PCOMP", "PCOMPG"):
        starts = ply_starts(target)
        plies = (
            [target.integer(start - 1) for start in starts] if target.name == "PCOMPG" else range(1, len(starts) + 1)
        )
        return starts[plies.index(index)] + (1 if kind == "T" else 2) if index in plies else None
    if kind == "DIM" and target.name in ("PBARL", "PBEAML") and target.text(7 + index):
        return 7 + index
    if kind == "K" and target.name == "PBUSH" and "K" in target.fields and index <= 6:
        return target.fields.index("K") + index
    return None
