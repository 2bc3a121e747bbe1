"""A whole deck: its model, its load cases, and what it asks to be computed."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.nastran.bulk import Bulk
from ribvault.nastran.constraints import Constraints, DeckSupports
from ribvault.nastran.control import Choice, Subcase, read_control
from ribvault.nastran.design_model import DESIGN_CARDS, DesignModel
from ribvault.nastran.errors import DeckError
from ribvault.nastran.files import DeckText
from ribvault.nastran.grids import Grids
from ribvault.nastran.loads import Loads, LoadSets
from ribvault.nastran.materials import Materials
from ribvault.nastran.parameters import Parameters
from ribvault.nastran.parts import DeckParts
from ribvault.nastran.quadratic import QUADRATIC, with_linear_elements
from ribvault.nastran.shells import Shells, property_names
from ribvault.nastran.syntax.cards import Card, read_cards
from ribvault.nastran.temperatures import Heating

_MODES_IN_A_RANGE = 10  # where the eigenvalue card gives a range and no count


@dataclass(frozen=True, eq=False)
class LoadCase:
    number: int
    line: int
    supports: DeckSupports
    loads: Loads
    thermal_strains: Array | None  # the free expansion of the shells, then the beams, then the rods
    growth: Array | None = None  # (grids, 3) of the rigid elements, at their dependent grid points
    preload: int | None = None  # the subcase whose stresses stiffen or soften this one


@dataclass(frozen=True, eq=False)
class ModeRequest:
    """What the subcases of one kind of eigenvalue analysis ask for."""

    count: int
    supports: DeckSupports
    cases: tuple[int, ...]  # the static subcases that are scaled to buckling
    preload: int | None  # the static subcase that acts unscaled
    counts_rigid_modes: bool


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pauses the garbage collector. Cards form no cycles, and searching for some would double the reading time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Deck:
    def __init__(self, text: DeckText) -> None:
        self._read(text)
        if self.bulk.named(*QUADRATIC):
            self._read(text := with_linear_elements(text, self.bulk, self.bulk_end))
        subcases, parameters = self.control.subcases, Parameters(self.bulk, self.control)
        self.mass_factor, self.inertia_relief = parameters.mass_factor, parameters.inertia_relief
        self.large_deflection, self.loads_follow = parameters.large_deflection, parameters.loads_follow
        self.design_model = DesignModel(self.bulk) if self.control.optimises else None
        if not self.design_model:
            self.bulk.passed_over.update(card.name for card in self.bulk.named(*DESIGN_CARDS))

        self.grids, self.materials = Grids(self.bulk), Materials(self.bulk)
        if not self.bulk.named("CQUAD4", "CQUADR", "CTRIA3", "CTRIAR"):
            raise DeckError(f"{text.name}: this has no CQUAD4 or CTRIA3. Give a Nastran deck of a shell model.")
        self.shells = Shells(self.bulk, self.grids, self.materials)
        self.names = property_names(text, self.shells.properties)
        self.parts = DeckParts(self.bulk, self.grids, self.materials)
        self.constraints = Constraints(self.bulk, self.grids, text)
        self.equations = self.constraints.equations(
            self._common("MPC", [each for each in subcases if not each.factors])
        )

        load_sets = LoadSets(self.bulk, self.grids, self.shells, text)
        static = [subcase for subcase in subcases if subcase.analysis in ("statics", "nonlinear")]
        self.cases: list[LoadCase] = []
        for subcase in static:
            self.cases.append(self._load_case(subcase, load_sets))
        self.datum = self._datum([subcase for subcase in static if not subcase.factors])
        self.vibration = self._modes([subcase for subcase in subcases if subcase.analysis == "modes"])
        self.buckling = self._modes([subcase for subcase in subcases if subcase.analysis == "buckling"])

    @property
    def supports(self) -> list[DeckSupports]:
        return [each.supports for each in (*self.cases, self.vibration, self.buckling) if each]

    @property
    def loads_by_grid_points(self) -> bool:
        """Whether it has loads that name a wall's grid points, so that new ones in that wall would miss them."""
        moves = any(case.thermal_strains is not None or case.supports.values.any() for case in self.cases)
        return moves or bool(self.bulk.named("PLOAD"))

    @property
    def notes(self) -> list[str]:
        """Where the model differs from what the cards say."""
        return self.bulk.notes

    @property
    def passed_over(self) -> dict[str, int]:
        """The count of each kind of card that changes no answer."""
        return dict(sorted(self.bulk.passed_over.items()))

    def _read(self, text: DeckText) -> None:
        self.text, self.control = text, read_control(text)
        with _collector_paused():
            cards, self.bulk_end = read_cards(text, self.control.bulk_start)
        subcases = self.control.subcases
        self.bulk = Bulk(cards, nonlinear=any(subcase.analysis == "nonlinear" for subcase in subcases))
        self.bulk.notes += text.notes
        may_end_so = not subcases or text.lines[0].startswith("$pyNastran")
        if cards and self.bulk_end == len(text.lines) and not may_end_so:
            self.bulk.note(cards[-1], "no ENDDATA follows this last card. Check that the deck is whole.")
        if (index := text.cut_off_line(self.bulk_end)) is not None:
            raise text.error(
                self.bulk_end,
                f"this ENDDATA ends the whole deck, so all from {text.place(index)} on would be left out. Remove it.",
            )

    def _common(self, command: str, subcases: list[Subcase]) -> Choice | None:
        choices = [subcase.choices.get(command) for subcase in subcases]
        for subcase, choice in zip(subcases, choices):
            if (choice and choice.number) != (choices[0] and choices[0].number):
                message = f"the subcases differ in their {command} sets. Make a deck for each set."
                raise self.text.error(subcase.line, message)
        return choices[0] if choices else None

    def _datum(self, static: list[Subcase]) -> tuple[Card, Mask] | None:
        """Returns the SUPORT of inertia relief. One that only helps to find rigid-body modes is ignored."""
        if not (static and (datum := self.constraints.datum(self._common("SUPORT1", static)))):
            return None
        if not self.inertia_relief:
            raise datum[0].error("in statics it needs PARAM,INREL,-1. Add that, or hold these components with an SPC.")
        return datum

    def _combination(self, subcase: Subcase, factors: dict[int, float], load_sets: LoadSets) -> LoadCase:
        known = {case.number: case for case in self.cases if case.preload is None and not self.large_deflection}
        if not set(factors) <= set(known):
            raise self.text.error(subcase.line, "a SUBCOM can sum only linear static subcases, without a preload.")
        terms, loads = [(known[number], factor) for number, factor in factors.items()], load_sets.summed(None)
        held = terms[0][0].supports.held
        for case, factor in terms:
            if not np.array_equal(case.supports.held, held):
                raise self.text.error(subcase.line, "the subcases of this SUBCOM differ in their SPC. Sum like ones.")
            loads.add(case.loads, factor)

        def summed(of_case: Callable[[LoadCase], Array | None]) -> Array | None:
            given = [factor * values for case, factor in terms if (values := of_case(case)) is not None]
            return np.sum(given, axis=0) if given else None

        supports = DeckSupports(held, np.sum([factor * case.supports.values for case, factor in terms], axis=0))
        strains, growth = summed(lambda case: case.thermal_strains), summed(lambda case: case.growth)
        return LoadCase(subcase.number, subcase.line, supports, loads, strains, growth)

    def _preload(self, subcase: Subcase) -> int | None:
        choice = subcase.choices.get("PRELOAD") or subcase.choices.get("STATSUB")
        if not choice or choice.number == subcase.number:  # above the subcases, it is meant for the others
            return None
        if self.large_deflection or self.inertia_relief:
            raise self.text.error(
                choice.line, "STATSUB is not supported with LGDISP or INREL. Sum the loads with LOAD."
            )
        earlier = next((case for case in self.cases if case.number == choice.number), None)
        if not earlier or earlier.preload is not None:
            raise self.text.error(
                choice.line, "STATSUB must name an earlier static subcase that has no preload itself."
            )
        return choice.number

    def _load_case(self, subcase: Subcase, load_sets: LoadSets) -> LoadCase:
        if subcase.factors:
            return self._combination(subcase, subcase.factors, load_sets)
        supports = self.constraints.supports(subcase.choices.get("SPC"))
        loads = load_sets.summed(subcase.choices.get("LOAD"))
        if loads.enforced:
            supports = DeckSupports(supports.held, supports.values.copy())
        for (node, component), value in loads.enforced.items():
            if not supports.held[node, component]:
                where = f"component {component + 1} of GRID {self.grids.numbering.numbers[node]}"
                raise self.text.error(subcase.line, f"an SPCD moves {where}, which this subcase's SPC does not hold.")
            supports.values[node, component] = value
        heating = Heating(subcase, self.text, self.bulk, self.grids)
        strains, growth = heating.strains(self.shells, self.parts), None
        if self.control.rigid_elements_expand:
            growth = heating.growth(self.constraints)
        elif strains is not None:
            for rigid in (each for each in self.constraints.rigid if each.expansion):
                self.bulk.note(rigid.card, "as in Nastran, its ALPHA acts only with the command RIGID = LAGRAN.")
        return LoadCase(subcase.number, subcase.line, supports, loads, strains, growth, self._preload(subcase))

    def _modes(self, subcases: list[Subcase]) -> ModeRequest | None:
        if not subcases:
            return None
        first, cases = subcases[0], {case.number: case for case in self.cases}
        supports, scaled, preloads = self.constraints.supports(first.choices.get("SPC")), [], set()
        for subcase in subcases:
            own = self.constraints.supports(subcase.choices.get("SPC"))
            named = {key: subcase.choices[key].number for key in ("STATSUB", "PRELOAD") if key in subcase.choices}
            if subcase.analysis == "buckling":
                named.setdefault("STATSUB", next(iter(cases), 0))
                scaled.append(named["STATSUB"])
            elif not np.array_equal(own.held, supports.held):
                raise self.text.error(subcase.line, "the subcases for modes differ in their SPC. Make a deck for each.")
            for number in named.values():
                if number not in cases:
                    raise self.text.error(subcase.line, "this subcase needs a static subcase. Name one with STATSUB.")
                if not np.array_equal(own.held, cases[number].supports.held):
                    raise self.text.error(subcase.line, f"its SPC must be that of its static subcase, {number}.")
            preloads.add(named.get("PRELOAD", named.get("STATSUB") if subcase.analysis == "modes" else None))
        if len(preloads) > 1:
            raise self.text.error(first.line, "the eigenvalue subcases differ in their preloads. Make a deck for each.")
        if any(cases[number].preload is not None for number in (*scaled, *preloads) if number is not None):
            raise self.text.error(
                first.line, "its static subcase has a preload itself. Name that with STATSUB(PRELOAD)."
            )
        count, lowest = max(map(self._modes_wanted, subcases))
        return ModeRequest(
            count, supports, tuple(dict.fromkeys(scaled)), preloads.pop(), counts_rigid_modes=lowest <= 0
        )

    def _modes_wanted(self, subcase: Subcase) -> tuple[int, float]:
        """Returns the number of modes, and the lower end of their range."""
        choice, cards = subcase.choices.get("METHOD"), self.bulk.numbered("EIGRL", "EIGR", "EIGB")
        if not choice or choice.number not in cards:
            raise self.text.error(choice.line if choice else subcase.line, "this needs a METHOD and its EIGRL card.")
        card = cards[choice.number]
        count = card.integer("NDP" if card.name == "EIGB" else "ND", 0)
        lowest = card.real(1 if card.name == "EIGRL" else 2, 0.0)
        if subcase.analysis == "buckling" and card.real(2 if card.name == "EIGRL" else 3, 1.0) <= 0 > lowest:
            raise card.error(
                "it asks for negative buckling factors, which are not supported. Reverse the load instead."
            )
        if lowest > 0:
            self.bulk.note(
                card, f"the lowest modes are given, even if they lie below its range, which starts at {lowest:g}."
            )
        if count <= 0:
            self.bulk.note(card, f"it gives no count of modes, so the lowest {_MODES_IN_A_RANGE} are found.")
        return count if count > 0 else _MODES_IN_A_RANGE, lowest
