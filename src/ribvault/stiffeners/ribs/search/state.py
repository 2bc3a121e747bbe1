"""The state of a search, which a checkpoint stores: every trial's result, and the layout that was chosen."""

import base64
import json
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any, get_origin

import numpy as np
from cattrs import Converter

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.sections import Section, section_named
from ribvault.stiffeners.ribs.seeds.patterns import Pattern


class Scope(Enum):  # the values are stored
    FAMILIES = 0  # each family has one even height and one gauge
    RIBS = 1  # each rib has its own gauge, and a height that varies along it
    PATHS = 2  # and it may slide


@dataclass(frozen=True)
class GroundNet:
    cells: int  # across the skin

    def __str__(self) -> str:
        return f"ground structure, {self.cells} cells"


@dataclass(frozen=True, eq=False)
class Candidate:
    """What a trial has come to. It has no ribs if its layout is impossible."""

    layout: Layout
    design: Array  # the skin's variables
    merit: float = np.inf  # the logarithm of the objective, as it would be with every limit just met
    origin: Pattern | GroundNet | None = None  # of its layout
    scope: Scope = Scope.PATHS
    iteration: int = 0  # of the run, in which it was tried
    row: dict[str, float] = field(default_factory=dict)  # for the history
    analyses: int = 0
    has_failed: bool = False  # it could not be meshed or analysed
    is_checked: bool = False  # on the study's mesh, and on finer ones
    figures: dict[str, Any] = field(default_factory=dict)  # of one that is checked, for the summary
    is_rival: bool = False  # the best regular layout, finished only to be compared with the winner
    broken: str = ""  # the limit that it breaks most, in words

    # Of sketches.
    is_sketch: bool = False
    revision: str = ""
    prices: dict[str, float] = field(default_factory=dict)  # the sum of the multipliers of each kind of limit

    # Of stock bars.
    promise: float = np.inf  # the merit if sizes were continuous
    hope: float = np.inf  # the merit if the mesh had overrated every limit a little
    usages: dict[str, float] = field(default_factory=dict)  # of each kind of limit
    calibration: dict[str, float] = field(default_factory=dict)  # the checked usages, over those of the search's mesh

    @property
    def pattern(self) -> Pattern | None:
        """Returns its pattern, if it is a regular layout still."""
        return self.origin if isinstance(self.origin, Pattern) and self.scope == Scope.FAMILIES else None

    @property
    def title(self) -> str:
        freed = {Scope.FAMILIES: "", Scope.RIBS: ", sized rib by rib", Scope.PATHS: ", with free paths"}
        notes = [self.revision, "sketched" * self.is_sketch, "checked" * self.is_checked]
        return ", ".join([f"{self.origin or 'the earlier layout'}{freed[self.scope]}", *filter(None, notes)])

    @cached_property
    def unstructured(self) -> dict[str, Any]:
        """Every checkpoint of a search stores it again."""
        return dict(_CONVERTER.unstructure(self))

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Sorts the better first. A merit is only compared with those that were found as carefully."""
        return not self.is_checked, self.is_sketch, self.merit


@dataclass(frozen=True, eq=False)
class Chosen:
    """The layout that is being finished on the study's mesh."""

    posed: Layout  # as it was when its mesh was made
    reached: Layout  # with the sizes of the last iteration
    design: Array  # the skin's variables that it was posed with
    x: Array  # the variables of its own problem, as in `Progress`
    analysed: Array
    elements: int  # of its mesh
    moves_shape: bool = True


@dataclass(frozen=True, eq=False)
class SearchState:
    trials: tuple[Candidate, ...] = ()
    earlier: Candidate | None = None  # a similar study's layout, to start from
    chosen: Chosen | None = None
    winner: int | None = None  # which trial is finished, unless that is the best of all

    @property
    def milestones(self) -> list[Candidate]:
        """Returns the best of each iteration that has brought a better layout, and last the one that was chosen."""
        best: dict[int, Candidate] = {}
        least = True, True, np.inf
        freed = min((each.iteration for each in self.trials if each.is_sketch and not each.pattern), default=np.inf)
        for candidate in self.trials:
            is_only_compared = candidate.is_rival or (
                candidate.pattern and not candidate.is_checked and candidate.iteration >= freed
            )
            if candidate.layout and candidate.rank < least and not is_only_compared:
                best[candidate.iteration], least = candidate, candidate.rank
        if self.winner is not None:
            best = {iteration: each for iteration, each in best.items() if each is not self.trials[self.winner]}
            best[-1] = self.trials[self.winner]
        return list(best.values())

    @property
    def best_regular(self) -> Candidate | None:
        regular = (each for each in self.trials if each.pattern and not each.pattern.graded and np.isfinite(each.merit))
        return min(
            regular,
            key=lambda each: (not each.is_checked, each.is_rival and bool(each.broken), each.rank),
            default=None,
        )

    def slimmed(self) -> "SearchState":
        """Once the search is over, only the milestones and the best regular layout keep their ribs."""
        kept = [*self.milestones, self.best_regular]
        trials = tuple(each if each in kept else replace(each, layout=Layout()) for each in self.trials)
        return replace(self, trials=trials, earlier=None)

    def to_json(self) -> bytes:
        others = _CONVERTER.unstructure(replace(self, trials=()))
        return json.dumps(others | {"trials": [each.unstructured for each in self.trials]}).encode()

    @classmethod
    def from_json(cls, text: bytes) -> "SearchState":
        return _CONVERTER.structure(json.loads(text), cls)


def _is_array(kind: Any) -> bool:
    return kind is Array or get_origin(kind) is np.ndarray


def _packed(array: Array) -> list[Any]:
    return [array.shape, base64.b64encode(array.astype("<f8").tobytes()).decode()]


def _unpacked(packed: list[Any], _: object) -> Array:
    return np.frombuffer(base64.b64decode(packed[1]), "<f8").reshape(packed[0]).copy()


_CONVERTER = Converter()
_CONVERTER.register_unstructure_hook_func(_is_array, _packed)
_CONVERTER.register_structure_hook_func(_is_array, _unpacked)
_CONVERTER.register_unstructure_hook(Section, lambda section: section.name)
_CONVERTER.register_structure_hook(Section, lambda name, _: section_named(name))
_CONVERTER.register_unstructure_hook(Layout, lambda layout: [_CONVERTER.unstructure(rib) for rib in layout])
_CONVERTER.register_structure_hook(Layout, lambda ribs, _: Layout(_CONVERTER.structure(rib, Rib) for rib in ribs))
