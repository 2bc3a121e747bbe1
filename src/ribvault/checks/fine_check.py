"""Checks a design on finer meshes, and extrapolates its limited figures from them.

The first is twice as fine everywhere, with the pads' smooth outlines that are exported. A design that is too large for
that is refined only where its errors lie. Further meshes follow where a figure has not converged.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.model import Model
from ribvault.checks.adaptation import Adaptation
from ribvault.checks.evaluation import AnalysedDesign, limit_figure, with_nonlinear
from ribvault.checks.extrapolation import LEAST_COVERAGE, MeshSequence
from ribvault.checks.singularities import Singularity, SingularPeak, near_any, singular_peak, singularities
from ribvault.checks.tracks import StressTrack, Track, is_limit
from ribvault.fem.analysis.eigenproblem import EigenOptions
from ribvault.fem.errors import AnalysisError
from ribvault.study.formulation.constraints import Constraint
from ribvault.study.formulation.local_mesh.design import LocalDesign
from ribvault.study.formulation.local_mesh.given import attached_sides
from ribvault.study.formulation.plates import with_neighbours
from ribvault.study.formulation.refinement import FinerDesign, refine

LARGEST_HALVED = 25_000  # elements, unless the study asks; halving them all takes five times the memory of the run
HOLDS_WHEN_CHECKED = 1.02  # the most of a limit that its converged figure may use

_MOST_ADDED = 50_000  # elements, by all the local steps together
_NEAR_LIMIT = 0.8  # the usage that a figure must be able to reach, to be worth further meshes
_GROWTH_OF_STRESS = 2.0  # that smaller elements may yet find
_MODAL_FIGURES = ("frequencies", "buckling_factors")

Analyser = Callable[[FinerDesign, EigenOptions], AnalysedDesign]


@dataclass(frozen=True, eq=False)
class FineCheck:
    coarse: AnalysedDesign  # on the run's mesh
    state: AnalysedDesign  # on the first of the finer meshes
    is_complete: bool  # whether that has halved every element
    tracks: dict[str, Track]  # of the figures by their keys in the summary, and of the limits by theirs in the study
    roots: Indices  # for each element of the last mesh, the element of the run's mesh in which it lies
    meshes: list[int]  # the count of elements in each, from the run's on
    unsettled: set[str]  # the tracks that matter, and would need more elements than they could have
    modes: dict[str, list[float]]  # from the finest mesh on which they were found
    singularities: list[Singularity]  # what the limits leave out
    singular_peak: SingularPeak | None

    @property
    def limits(self) -> dict[str, Track]:
        return {key: track for key, track in self.tracks.items() if is_limit(track.limit)}

    @property
    def exported(self) -> AnalysedDesign | None:
        """Returns the mesh for pictures and solver decks. A deck that came in is written back on its own mesh."""
        return self.state if self.is_complete and self.state.fe_model.geometry.can_refine else None

    def stress_usages(self) -> dict[str, Array]:
        """Returns, for each limit on a stress by its key, its converged usage in each element of the run's mesh."""
        return {key: usages.max(axis=0) for key, usages in self.stress_usages_by_case().items()}

    def stress_usages_by_case(self) -> dict[str, Array]:
        """Returns the same for each of the study's cases, as (cases, elements)."""
        found, origins = {}, self.state.solution.origins
        for key, track in self.limits.items():
            if isinstance(track, StressTrack):
                found[key] = np.zeros((origins.max() + 1, self.meshes[0]))
                np.maximum.at(found[key], np.ix_(origins, self.roots), track.by_element)
        return found

    def figures(self) -> dict[str, Any]:
        """Each figure is that of the finest mesh which was made for it. The limits are on the converged figures."""
        figures = {"elements": self.meshes[1], "meshes": self.meshes, **self.state.figures(), **self.modes}
        of_figures = {key: track for key, track in self.tracks.items() if key not in self.limits and track.finest}
        figures |= {key: track.finest for key, track in of_figures.items() if key not in _MODAL_FIGURES}
        figures["convergence"] = {key: self._convergence(key) for key in of_figures}
        if self.limits:
            figures["limits"] = {
                key.removeprefix("limits."): limit_figure(
                    self.state, track.limit, track.usage, HOLDS_WHEN_CHECKED, (track.case, track.point)
                )
                | {"error": track.error, "settled": key not in self.unsettled}
                for key, track in self.limits.items()
            }
        if self.singularities and any(track.limit.is_on_stress for track in self.limits.values()):
            figures["singularities"] = [each.where for each in self.singularities]
        if not self.is_complete:
            return figures
        figures = with_nonlinear(figures, self.state)
        if collapse := self.collapse:
            found = figures["limits"]["collapse"]
            found["error"] = collapse.error
            if collapse.converged > collapse.finest:
                holds = found["holds"] and collapse.converged <= HOLDS_WHEN_CHECKED
                found |= {"value": found["limit"] / collapse.converged, "usage": collapse.converged, "holds": holds}
        return figures

    @property
    def collapse(self) -> MeshSequence | None:
        """Returns the usage of a limit on collapse. Its paths are costly, so only the first two meshes have them."""
        if not (self.is_complete and self.state.fe_model.study.limits.collapse):
            return None
        coarse, fine = self.coarse.nonlinear, self.state.nonlinear
        is_known = coarse and fine and coarse.converged and fine.converged
        return MeshSequence((coarse.usage, fine.usage)) if coarse and fine and is_known else None

    def _convergence(self, key: str) -> dict[str, Any]:
        track = self.tracks[key]
        return {"converged": track.limit.response.shown(track.converged), "error": track.error}


def on_finer_mesh(finer: FinerDesign, options: EigenOptions) -> AnalysedDesign:
    return AnalysedDesign(finer.fe_model, finer.nodes, finer.fields, penalty=None, eigen_options=options)


def fine_check(
    state: AnalysedDesign, cad: Model, analyse: Analyser = on_finer_mesh, for_figures: bool = False
) -> FineCheck | None:
    """Checks a design whose shape is that of `cad`. With `for_figures`, its modes and stress converge as limits do.

    Returns None if the study wants no check, or if its deck relies on holds that cannot be carried to new nodes.
    """
    if state.fe_model.study.analysis.fine_check is False:
        return None
    try:
        return _checked(state, cad, analyse, for_figures)
    except AnalysisError:
        if state.fe_model.geometry.can_refine:
            raise
        return None


def _checked(state: AnalysedDesign, cad: Model, analyse: Analyser, for_figures: bool) -> FineCheck:
    fe_model, count = state.fe_model, len(state.density)
    fe_model.solver.release()  # the two factorisations need not be in memory together
    design = LocalDesign(fe_model.geometry, fe_model.model, cad, state.nodes, state.fields, np.arange(count))
    is_complete = count <= LARGEST_HALVED or bool(fe_model.study.analysis.fine_check)
    if is_complete and fe_model.geometry.can_refine:
        adaptation, left_out = _halved(state, design, analyse)
    else:
        adaptation, left_out = _split_first(state, design, is_complete)
    first = adaptation.state
    stresses = first.reported_stress("stress")
    peak = singular_peak(singularities(first), stresses)

    def matters(track: Track) -> bool:
        return _may_be_broken(track) if is_limit(track.limit) else for_figures and _is_asked_for(track, first)

    adaptation.converge(matters)
    tracks, modal = adaptation.tracks, adaptation.modal_state or first
    unsettled = {key for key, track in tracks.items() if matters(track) and track.sequence.coverage < LEAST_COVERAGE}
    return FineCheck(
        state,
        first,
        is_complete,
        tracks,
        adaptation.design.roots,
        adaptation.meshes,
        unsettled | set(adaptation.requests),
        modal.modal_figures(),
        left_out,
        peak,
    )


def _may_be_broken(track: Track) -> bool:
    if isinstance(track, StressTrack):
        return _GROWTH_OF_STRESS * track.usage > _NEAR_LIMIT
    return track.usage * (1 + 3 * track.sequence.error) > _NEAR_LIMIT


def _is_asked_for(track: Track, state: AnalysedDesign) -> bool:
    """An analysis is made for its modes, and for a peak stress that may lie at a weld, in a flange or under a wheel."""
    has_local_peak = len(state.details) > 0 or bool(state.solution.placements)
    return track.needs_modes or (track.limit.kind == "stress" and has_local_peak)


def _halved(state: AnalysedDesign, design: LocalDesign, analyse: Analyser) -> tuple[Adaptation, list[Singularity]]:
    """Returns the design on a mesh twice as fine, and the singularities that its limits leave out."""
    finer = refine(state.fe_model, design.shaped, state.nodes, state.fields)
    finer.fe_model.coarser_placements = state.solution.placements
    fine = analyse(finer, state.options_for_finer)
    fine.coarser = state
    finer.fe_model.solver.release()

    left_out, tracks = singularities(fine), {}
    for key, limit in fine.tracked.items():
        if limit.is_on_stress:
            earlier = state.tracked[key].usage_by_element(state.solution)[finer.parents]
            tracks[key] = _stress_track(limit, fine, left_out, earlier)
        else:
            tracks[key] = Track.start(state.tracked[key], state).after(limit, fine, coverage=1.0)
    design = replace(design.split(np.ones(len(design.roots), dtype=bool))[0], fields=fine.fields)
    meshes = [len(state.density), len(fine.density)]
    return Adaptation(design, fine, tracks, meshes[-1] + _MOST_ADDED, meshes), left_out


def _split_first(state: AnalysedDesign, design: LocalDesign, everywhere: bool) -> tuple[Adaptation, list[Singularity]]:
    """Refines a deck, or a large design, which spends half of its elements where its errors lie."""
    count, left_out = len(design.roots), singularities(state)
    tracks = {
        key: _stress_track(limit, state, left_out, None) if limit.is_on_stress else Track.start(limit, state)
        for key, limit in state.tracked.items()
    }
    adaptation = Adaptation(design, state, tracks, count + _MOST_ADDED // 2, [count])
    adaptation.ask(list(tracks))
    adaptation.refine(*design.split(np.ones(count, dtype=bool) if everywhere else adaptation.marked()))
    adaptation.most_elements = (4 if everywhere else 1) * count + _MOST_ADDED
    return adaptation, left_out


def _stress_track(
    limit: Constraint, state: AnalysedDesign, left_out: list[Singularity], earlier: Array | None
) -> Track:
    singular = near_any(left_out, len(state.density))
    if is_limit(limit):
        limit = limit.weighted(np.where(singular, 0.0, 1.0)[None])
    return StressTrack.of(limit, state, singular | _beyond_refinement(state), earlier)


def _beyond_refinement(state: AnalysedDesign) -> Mask:
    """Returns the elements at a pad's stepped outline, which smaller ones would sharpen, and along a deck's beams."""
    geometry, is_pad = state.fe_model.geometry, state.density > 0.5
    grid = geometry.grid
    at_steps = with_neighbours(grid, is_pad) & with_neighbours(grid, ~is_pad)
    is_attached = np.append(attached_sides(geometry), False)[grid.sides[1]].sum(axis=1) > 0
    return with_neighbours(grid, at_steps) | is_attached
