"""Refines a design's mesh where its figures need it, until they have converged."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ribvault.arrays import Mask
from ribvault.checks.activity import tell
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.extrapolation import LEAST_COVERAGE
from ribvault.checks.tracks import Request, StressTrack, Track
from ribvault.fem.connectivity import Connectivity
from ribvault.study.formulation.local_mesh.design import LocalDesign
from ribvault.study.formulation.local_mesh.splitting import Splitting
from ribvault.study.formulation.plates import with_neighbours
from ribvault.study.model.fe_model import FEModel

_MOST_STEPS = 6  # enough for a weld in a wall that is a hundredth of an element
_FEWEST_TO_ADD = 200  # elements; a step with less room than this is not worth a solution
_ADDED_PER_MARK = 3
_HARMLESS = 100_000  # elements, up to which a mesh may outgrow its room without straining the memory


@dataclass(eq=False)
class Adaptation:
    """Holds a design on its latest mesh, and the tracks of its figures and limits by their keys."""

    design: LocalDesign
    state: AnalysedDesign
    tracks: dict[str, Track]
    most_elements: int
    meshes: list[int]  # the count of elements in each so far
    modal_state: AnalysedDesign | None = None  # the finest that has modes
    requests: dict[str, Request] = field(default_factory=dict)  # those that are still open

    def ask(self, keys: list[str]) -> None:
        """Finds where these figures need smaller elements. Their tracks must end at the latest mesh."""
        found = {key: self.tracks[key].request(self.state) for key in keys}
        self.requests = {key: request for key, request in found.items() if request}

    def converge(self, matters: Callable[[Track], bool]) -> None:
        """Refines until the figures that matter have converged, or there is no room for more elements."""
        current = list(self.tracks)
        for step in range(_MOST_STEPS + 1):
            self.ask([key for key in current if matters(self.tracks[key])])
            is_stuck = all(self.tracks[key].sequence.coverage < LEAST_COVERAGE for key in self.requests)
            if is_stuck or step == _MOST_STEPS or not (marked := self.marked()).any():
                return
            current = self.refine(*self._split_within_room(marked))

    @property
    def _room(self) -> int:
        return self.most_elements - len(self.design.roots)

    def marked(self, added_per_mark: float = _ADDED_PER_MARK) -> Mask:
        """Returns the elements that the requests ask for: the most urgent, if there is no room for all."""
        if self._room < _FEWEST_TO_ADD or not self.requests:
            return np.zeros(len(self.design.roots), dtype=bool)
        # Each request gets its turn, whatever its scale of urgency.
        ranks = np.min([_ranks(request.urgency) for request in self.requests.values()], axis=0)
        return _first_that_fit(self.design.geometry.grid, ranks, int(self._room / added_per_mark))

    def _split_within_room(self, marked: Mask) -> tuple[LocalDesign, Splitting]:
        """Scattered marks add more elements than usual, in their transitions. Fewer are then taken."""
        design, splitting = self.design.split(marked)
        if len(design.roots) <= max(self.most_elements, _HARMLESS):
            return design, splitting
        added = len(design.roots) - len(self.design.roots)
        return self.design.split(self.marked(added / np.count_nonzero(marked)))

    def refine(self, design: LocalDesign, splitting: Splitting) -> list[str]:
        """Analyses the design on a mesh that splits the latest. Returns the keys of the tracks that have followed."""
        coarse = self.state.fe_model
        coarse.solver.release()
        self.design = design
        geometry = self.design.geometry
        tell(f"Checking on {len(geometry.mesh.elements):,} elements")
        with_modes = len(self.meshes) == 1 or any(self.tracks[key].needs_modes for key in self.requests)
        fe_model = FEModel(coarse.study, coarse.model, geometry.mesh, geometry=geometry)
        fe_model.coarser_placements = self.state.solution.placements
        self.state = AnalysedDesign(
            fe_model,
            self.design.nodes,
            self.design.fields,
            self.state.penalty,
            with_modes=with_modes,
            eigen_options=self.state.options_for_finer,
        )
        fe_model.solver.release()
        self.meshes.append(len(geometry.mesh.elements))
        self.modal_state = self.state if with_modes else self.modal_state

        followed = []
        coverages = {key: request.coverage(splitting) for key, request in self.requests.items()}
        # A figure or a limit follows along with another of its kind.
        of_kinds = {self.tracks[key].limit.kind: coverage for key, coverage in coverages.items()}
        for key, limit in self.state.tracked.items():
            track = self.tracks.get(key)
            if isinstance(track, StressTrack):
                self.tracks[key] = track.after_splitting(limit, self.state, splitting)
            elif track and limit.kind in of_kinds:
                self.tracks[key] = track.after(limit, self.state, coverages.get(key, of_kinds[limit.kind]))
            else:
                continue
            followed.append(key)
        return followed


def _ranks(urgency: np.ndarray) -> np.ndarray:
    """Returns 0 for the most urgent element, 1 for the next, and infinity for those that are not wanted."""
    return np.where(urgency > 0, np.argsort(np.argsort(-urgency, kind="stable")), np.inf)


def _first_that_fit(grid: Connectivity, ranks: np.ndarray, most: int) -> Mask:
    """A ring of neighbours is marked too, so that the transition to the larger elements lies away from what matters."""
    taken = min(most, len(ranks))
    while np.count_nonzero(marked := with_neighbours(grid, ranks < taken)) > most:
        taken = int(0.8 * taken)
    return marked
