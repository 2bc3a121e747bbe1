"""Rigid and interpolation elements, multi-point constraints, and supports. Components are in each node's own axes."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.nastran.bulk import Bulk
from ribvault.nastran.control import Choice
from ribvault.nastran.files import DeckText
from ribvault.nastran.grids import Grids
from ribvault.nastran.parts import one_component
from ribvault.nastran.syntax.cards import Card
from ribvault.nastran.syntax.numbers import as_integer


@dataclass(frozen=True, eq=False)
class Rigid:
    master: int
    slaves: Indices
    components: Mask  # (6,) of the slaves
    card: Card
    expansion: float = 0.0  # per degree
    reference_temperature: float = 0.0


@dataclass(frozen=True, eq=False)
class Interpolation:
    reference: int
    components: Mask  # (6,) of the reference node
    nodes: Indices
    weights: Array  # (nodes, 6). Those of rotations are times the mean distance squared, as in Nastran
    card: Card
    expansion: float  # per degree


@dataclass(frozen=True, eq=False)
class Equation:
    """The coefficients times the DOFs sum to zero. The first DOF is the dependent one."""

    nodes: Indices
    components: Indices
    coefficients: Array


@dataclass(frozen=True, eq=False)
class DeckSupports:
    held: Mask  # (nodes, 6)
    values: Array  # (nodes, 6)


class Constraints:
    def __init__(self, bulk: Bulk, grids: Grids, text: DeckText) -> None:
        self._bulk, self._grids, self._text = bulk, grids, text
        self._followers: dict[tuple[int, int], Card] = {}  # the card that makes each DOF dependent
        self.rigid = [self._rigid(card) for card in bulk.numbered("RBE2", "RBAR").values()]
        self.interpolations = [self._interpolation(card) for card in bulk.numbered("RBE3").values()]
        self._supports: dict[int | None, DeckSupports] = {}

    def _follow(self, card: Card, nodes: list[int], components: Mask) -> None:
        for node in nodes:
            for component in np.flatnonzero(components).tolist():
                if (other := self._followers.setdefault((node, component), card)) is not card:
                    raise self._clash(card, node, component, other)

    def _clash(self, card: Card, node: int, component: int, other: Card) -> ValueError:
        return card.error(
            f"component {component + 1} of GRID {self._grids.numbering.numbers[node]} is already dependent, through "
            f"the {other.name} in {self._text.place(other.first)}. Constrain an independent grid point."
        )

    def _rigid(self, card: Card) -> Rigid:
        grids = self._grids
        if card.name == "RBE2":
            listed = card.filled(3)
            while listed and as_integer(card.fields[listed[-1]]) is None:  # ALPHA and TREF, for temperature loads
                listed.pop()
            numbers = Card(card.source, card.name, card.fields[: max(listed, default=2) + 1], card.first)
            thermal = [card.real(position) for position in card.filled(len(numbers.fields))]
            if len(thermal) > 2:
                raise card.error("only ALPHA and TREF may follow its grid points, which must be whole numbers.")
            slaves = np.unique(grids.numbering.listed(numbers, 3))
            rigid = Rigid(grids.node(card, "GN"), slaves, card.components("CM"), card, *thermal)
        else:
            own = {key: card.components(key, may_be_blank=True) for key in ("CNA", "CNB", "CMA", "CMB")}
            master, slave = ("B", "A") if own["CNB"].all() else ("A", "B")
            if own[f"CN{slave}"].any():
                raise card.error("all six independent components must be at one end. Or use an RBE2.")
            follows = own[f"CM{slave}"] if own[f"CM{slave}"].any() else np.ones(6, dtype=bool)
            slaves, thermal = np.array([grids.node(card, f"G{slave}")]), card.vector("ALPHA", 2).tolist()
            rigid = Rigid(grids.node(card, f"G{master}"), slaves, follows, card, *thermal)
        if not len(rigid.slaves) or rigid.master in rigid.slaves:
            raise card.error("it needs dependent grid points, other than its independent one.")
        self._follow(card, rigid.slaves.tolist(), rigid.components)
        return rigid

    def _interpolation(self, card: Card) -> Interpolation:
        """Reads an RBE3, which lists groups of a weight, components and grid points. A weight has a decimal point."""
        grids, positions = self._grids, card.filled(4)[::-1]
        nodes, weights, group = [], [], None
        while positions and (text := card.fields[positions[-1]]) != "ALPHA":
            position = positions.pop()
            if text == "UM":
                raise card.error("UM is not supported. Let the reference grid point be the dependent one.")
            if as_integer(text) is None or group is None:
                group = card.amount(position) * card.components(positions.pop() if positions else position + 1)
            else:
                nodes.append(grids.node(card, position))
                weights.append(group)
        expansion = card.real(positions[-1] + 1, 0.0) if positions else 0.0
        reference, table = grids.node(card, "REFGRID"), np.array(weights).reshape(-1, 6)
        if not table.any() or reference in nodes:
            raise card.error("it needs weighted grid points, other than its reference grid point.")
        partial = np.ptp(table.reshape(-1, 2, 3), axis=2).any(axis=1)
        if grids.motion_system[nodes][partial].any():
            raise card.error("a grid point with axes of its own (CD) must take part with 123 or 123456.")
        table[:, 3:] *= np.linalg.norm(grids.points[nodes] - grids.points[reference], axis=1).mean() ** 2 or 1.0
        self._follow(card, [reference], card.components("REFC"))
        return Interpolation(reference, card.components("REFC"), np.array(nodes), table, card, expansion)

    def _selected(self, choice: Choice, union: str, *names: str) -> list[Card]:
        """Returns the cards of one set, or of those that an SPCADD or MPCADD unites."""
        sets, unions = self._bulk.sets(*names), self._bulk.sets(union)
        if choice.number not in sets and choice.number not in unions:
            raise self._text.error(choice.line, f"there is no {names[0]} set {choice.number} in the bulk data.")
        numbers = []
        for card in unions.get(choice.number, ()):
            for position in card.filled(1):
                if (number := card.integer(position)) not in sets:
                    raise card.error(f"there is no {names[0]} set {number}. Check the number.")
                numbers.append(number)
        return [card for number in dict.fromkeys(numbers or [choice.number]) for card in sets.get(number, ())]

    def equations(self, choice: Choice | None) -> list[Equation]:
        equations = []
        for card in self._selected(choice, "MPCADD", "MPC") if choice else ():
            card.refuse_filled(k for k in range(7, len(card.fields)) if k % 8 in (0, 7))
            starts = [start for line in range(0, len(card.fields), 8) for start in (line + 1, line + 4)]
            starts = [start for start in starts if start == 1 or card.text(start)]
            nodes = np.array([self._grids.node(card, start) for start in starts])
            components = np.array([one_component(card, start + 1) for start in starts])
            coefficients = np.array([card.real(start + 2, 0.0) for start in starts])
            if not coefficients[0]:
                raise card.wrong(3, "other than zero")
            self._follow(card, [int(nodes[0])], np.arange(6) == components[0])
            equations.append(Equation(nodes, components, coefficients))
        return equations

    def supports(self, choice: Choice | None) -> DeckSupports:
        """Returns the chosen supports. Call `equations` first, so that a support on a dependent DOF is found."""
        key = choice.number if choice else None
        if key not in self._supports:
            supports = DeckSupports(self._grids.held.copy(), np.zeros(self._grids.held.shape))
            for card in self._selected(choice, "SPCADD", "SPC", "SPC1") if choice else ():
                for nodes, components, value in held_by(card, self._grids):
                    supports.held[nodes] |= components
                    if value:
                        earlier = supports.values[np.ix_(nodes, components)]
                        if np.any((earlier != 0) & (earlier != value)):
                            raise card.error(
                                "another SPC of this subcase gives that component another value. Keep one."
                            )
                        supports.values[np.ix_(nodes, components)] = value
            for (node, component), card in self._followers.items():
                if supports.held[node, component]:
                    number = self._grids.numbering.numbers[node]
                    raise card.error(f"component {component + 1} of GRID {number} is dependent here, and also held.")
            self._supports[key] = supports
        return self._supports[key]

    def datum(self, choice: Choice | None) -> tuple[Card, Mask] | None:
        """Returns the DOFs of the SUPORT cards and of the chosen SUPORT1 set, with the first of those cards."""
        cards = self._bulk.named("SUPORT") + (self._selected(choice, "", "SUPORT1") if choice else [])
        marked = np.zeros(self._grids.held.shape, dtype=bool)
        for card in cards:
            for start in range(card.position("G1"), 7, 2):
                if card.text(start):
                    marked[self._grids.node(card, start)] |= card.components(start + 1)
        return (cards[0], marked) if cards else None


def held_by(card: Card, grids: Grids) -> list[tuple[Indices, Mask, float]]:
    """Returns the nodes, components and values of an SPC, SPC1 or SPCD."""
    if card.name == "SPC1":
        return [(grids.numbering.listed(card, 2), card.components("C"), 0.0)]
    return [
        (np.array([grids.node(card, f"G{k}")]), card.components(f"C{k}"), card.real(f"D{k}", 0.0))
        for k in (1, 2)
        if k == 1 or card.text("G2")
    ]
