"""Follows the paths of one load case in stretches of some seconds, after each of which they are kept."""

import hashlib
import time
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial

import numpy as np

from ribvault.fem.nonlinear.path import LoadPath
from ribvault.parallel import map_pieces
from ribvault.study.nonlinear.imperfections import Imperfection
from ribvault.study.nonlinear.keeping import path_keeper
from ribvault.study.nonlinear.whole import WholeCase

OnStep = Callable[[str], None]

_LEAST_FOR_WORKERS = 1500  # elements; a smaller path is over before another process has started
_STRETCH_SECONDS = 15.0
_WORTH_KEEPING = 1.0  # seconds


@dataclass(frozen=True)
class Progress:
    on_step: OnStep | None
    case: str

    def __reduce__(self) -> tuple:
        """A copy in another process reports no progress."""
        return Progress, (None, self.case)

    def of_path(self, imperfection: str, factor: float) -> None:
        self.say(f"load factor {factor:.3g}" + ("" if imperfection == "none" else f" with {imperfection}"))

    def say(self, text: str) -> None:
        if self.on_step:
            self.on_step(f"Large deflection, {self.case}: {text}")


@dataclass(frozen=True, eq=False)
class Following:
    whole: WholeCase
    expected: float  # roughly the collapse factor
    progress: Progress
    fingerprint: bytes  # of the design, its loads and its materials

    def paths(self, shapes: Sequence[Imperfection], target: float) -> list[LoadPath]:
        """Returns each imperfection's path to this load factor, or to its collapse."""
        keeper, keys = path_keeper(), [self._key(shape, target) for shape in shapes]
        paths = {k: path for k, key in enumerate(keys) if (path := keeper.load(key))}
        if paths:
            self.progress.say("resuming from the checkpoint")
        stretch = partial(self._stretch, target)
        while unfinished := [k for k in range(len(shapes)) if k not in paths or paths[k].goes_on(target)]:
            pieces = [(shapes[k], paths.get(k)) for k in unfinished]
            if len(self.whole.case.structure.grid.elements) < _LEAST_FOR_WORKERS:
                results = (stretch(piece) for piece in pieces)
            else:
                results = map_pieces(stretch, pieces, partial(self.progress.say, f"trying {pieces[0][0].name}"))
            for k, (path, seconds) in zip(unfinished, results, strict=True):
                paths[k] = path
                if seconds >= _WORTH_KEEPING:
                    keeper.save(keys[k], path)
        return [paths[k] for k in range(len(shapes))]

    def _stretch(self, target: float, piece: tuple[Imperfection, LoadPath | None]) -> tuple[LoadPath, float]:
        """Returns the path after a stretch more, and the seconds that this took. Pauses do not change a path."""
        (shape, so_far), start = piece, time.monotonic()
        path = self.whole.with_imperfection(shape).follow(
            target,
            self.expected,
            partial(self.progress.of_path, shape.name),
            deepcopy(so_far),
            pauses=lambda: time.monotonic() - start >= _STRETCH_SECONDS,
        )
        return path, time.monotonic() - start

    def _key(self, shape: Imperfection, target: float) -> str:
        numbers = np.r_[target, self.expected, self.whole.offsets(shape).ravel()]
        return hashlib.sha256(self.fingerprint + numbers.tobytes()).hexdigest()[:32]
