"""The PARAM cards and commands. Each is read, known to be harmless, or refused unless it has its default."""

from ribvault.nastran.bulk import Bulk
from ribvault.nastran.control import Control
from ribvault.nastran.harmless import HARMLESS_PARAMETERS
from ribvault.nastran.syntax.cards import Card
from ribvault.nastran.syntax.numbers import as_real

_READ = ("WTMASS", "INREL", "LGDISP", "FOLLOWK")
_DEFAULTS: dict[str, float | str] = {
    **dict.fromkeys(("CK1", "CK2", "CK3", "CM1", "CM2", "CP1", "CP2", "CA1", "CA2", "CB1", "CB2"), 1.0),
    **{"BUCKLE": -1.0, "NMLOOP": 0.0, "KDIAG": -1.0, "FLLWER": 1.0, "ALTRED": "NO", "COMPMATT": "NO"},
}


class Parameters:
    def __init__(self, bulk: Bulk, control: Control) -> None:
        everywhere = [*bulk.named("PARAM"), *control.parameters]
        for card in everywhere + [card for subcase in control.subcases for card in subcase.parameters]:
            _check(card, bulk)
        common = _by_name(bulk.named("PARAM")) | _by_name(control.parameters)
        self._cards, *others = [common | _by_name(subcase.parameters) for subcase in control.subcases] or [common]
        for own in others:
            for name in _READ:
                if _value(own.get(name)) != _value(self._cards.get(name)):
                    card = own.get(name) or self._cards[name]
                    raise card.error("the subcases differ in this parameter. Make a deck for each value.")

        self.mass_factor = self._cards["WTMASS"].positive(1) if "WTMASS" in self._cards else 1.0
        self.inertia_relief = self._choice("INREL", ("0", "-1", "-2")) != "0"
        deflection = self._choice("LGDISP", ("-1", "0", "1", "2"))
        is_nonlinear = any(subcase.analysis == "nonlinear" for subcase in control.subcases)
        self.large_deflection = is_nonlinear and deflection in ("1", "2")
        in_stiffness = self._choice("FOLLOWK", ("YES", "NO")) == "YES"
        # Whether pressures and the like turn with the structure.
        self.loads_follow = deflection == "1" if self.large_deflection else in_stiffness

    def _choice(self, name: str, allowed: tuple[str, ...]) -> str:
        """Returns the value, which by default is the first of those allowed."""
        if name not in self._cards:
            return allowed[0]
        if (value := self._cards[name].text(1).removeprefix("+")) not in allowed:
            raise self._cards[name].wrong("V1", f"one of {', '.join(allowed)}")
        return value


def _value(card: Card | None) -> float | str | None:
    if card is None:
        return None
    number = as_real(card.text(1))
    return card.text(1) if number is None else number


def _by_name(cards: list[Card]) -> dict[str, Card]:
    found: dict[str, Card] = {}
    for card in cards:
        earlier = found.setdefault(card.text(0), card)
        if card.text(0) in _READ and _value(earlier) != _value(card):
            raise card.error(f"it has another value in {earlier.source.place(earlier.first)}. Keep one.")
    return found


def _check(card: Card, bulk: Bulk) -> None:
    if (name := card.text(0)) in _READ:
        return
    is_default = name in _DEFAULTS and _value(card) == _DEFAULTS[name] and not card.real(2, 0.0)
    if not (is_default or name in HARMLESS_PARAMETERS):
        raise card.error(
            "this parameter is not supported, and leaving it out could change the answer. "
            "Remove it if it does not matter."
        )
    bulk.passed_over[f"PARAM {name}"] = 1
