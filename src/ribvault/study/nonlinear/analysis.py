"""Follows each load case of a design to collapse, with each imperfection, and keeps the worst."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.modes import LOOSE, TIGHT, Buckling
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.errors import AnalysisError
from ribvault.fem.nonlinear.blocks import present_nodes
from ribvault.fem.nonlinear.load_case import NonlinearCase
from ribvault.fem.nonlinear.path import LoadPath, Outcome
from ribvault.study.config.schema import Study
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.solution import Solution
from ribvault.study.nonlinear.following import Following, OnStep, Progress
from ribvault.study.nonlinear.imperfections import MODES_NEEDED, Imperfection, amplitude_in, imperfections
from ribvault.study.nonlinear.panel import Panel
from ribvault.study.nonlinear.panel_dents import panel_dents, within_tolerance
from ribvault.study.nonlinear.results import CaseResult, DesignLoadState, NonlinearResult, Trial
from ribvault.study.nonlinear.strength import collapse_mode, elastic_usages, parts_of
from ribvault.study.nonlinear.whole import WholeCase

_BEYOND_LIMIT = 2.0  # times limits.collapse. A design with more in hand than that is corrected in several rounds
_FIRST_WAVE = 2  # imperfections, whose paths are followed to their end
_REVERSED = 3  # the first so many imperfections, and the worst, are tried with the other sign too
_RIVALS = 1.01, 1.1  # times the lowest collapse, between which another may be the lowest on a finer mesh
_AT_THE_END = 1.05  # of the worst path's load. Other imperfections that end within this count in the parts' usages

Paths = dict[Imperfection, LoadPath]


def is_nonlinear(study: Study) -> bool:
    return study.nonlinear is not None or study.limits.collapse is not None


def follow_paths(
    fe_model: FEModel, solution: Solution, on_step: OnStep | None = None, coarser: NonlinearResult | None = None
) -> NonlinearResult:
    """Follows the paths of the design in `solution`. `on_step` gets a line of progress, and may raise to stop.

    `coarser` is the result on the mesh that this one was refined from. Where walls yield, only the imperfections that
    were worst there are tried.
    """
    cases = {}
    for origin, name in enumerate(fe_model.conditions.cases):
        progress = Progress(on_step, name)
        guide = coarser.cases[name] if coarser else None
        found = [
            _follow_case(fe_model, solution, index, progress, guide) for index in _positions_to_follow(solution, origin)
        ]
        cases[name] = min(found, key=lambda each: (each.worst.reached, -each.worst.deflections[-1]))
    return NonlinearResult(cases, fe_model.conditions.probes, fe_model.study.limits.collapse)


def _positions_to_follow(solution: Solution, origin: int) -> list[int]:
    """Returns a case's solved cases: for a moving load, those of most energy, highest stress and likeliest buckling."""
    own = np.flatnonzero(solution.origins == origin).tolist()
    if len(own) == 1:
        return own
    most_stressed = max(own, key=lambda index: solution.stresses[index].von_mises.max())
    return [index for index in own if index in (origin, most_stressed) or solution.placements[index].buckling_rank == 0]


def _follow_case(
    fe_model: FEModel, solution: Solution, index: int, progress: Progress, coarser: CaseResult | None
) -> CaseResult:
    study, solved, amplitude = fe_model.study, solution.solved, amplitude_in(fe_model.study)
    whole = WholeCase.of(fe_model, solved, index, int(solution.origins[index]))
    panel = Panel.of(fe_model, solved.structure, progress.case)
    buckling = _buckling(solution, index, bool(amplitude)) if whole.case.large_deflection or amplitude else None
    shapes = imperfections(solved.structure, amplitude, buckling, solved.displacements[index])
    has_own_dents = amplitude == "workmanship" and panel.is_stiffened
    if has_own_dents:  # the lowest mode stands for what these lack, such as struts and antisymmetry
        modes = [within_tolerance(panel, shape) for shape in shapes if shape.name.startswith("mode")]
        shapes = panel_dents(panel, solved, index) + modes[:1]
    reverses = bool(shapes[0].offsets.any()) and not has_own_dents
    if is_guided := bool(coarser and whole.case.yielding and coarser.solved_case == index):
        assert coarser
        shapes, reverses = _most_alike(shapes, coarser.harmful_offsets), False

    limit, up_to = study.limits.collapse, study.nonlinear.up_to if study.nonlinear else 1.0
    target = max(up_to, _BEYOND_LIMIT * limit) if limit else up_to
    expected = float(buckling.factors.min(initial=np.inf)) if buckling else np.inf
    following = Following(whole, expected, progress, _fingerprint(study, solved, index))
    paths = _tried(following, shapes, target, reverses)
    shape = _worst(paths)
    path, imperfect = paths[shape], whole.with_imperfection(shape)
    critical, on_step = path.last_stable or path.last, partial(progress.of_path, shape.name)
    if not limit and path.reached < 1 <= target and not whole.case.yielding:  # others are not meant to snap
        imperfect.follow_snap_through(path, 1.0, on_step)
    elif not is_guided or path.outcome == Outcome.BIFURCATION:
        imperfect.follow_past_peak(path, target, on_step)

    trials = {each: _trial(each, own) for each, own in paths.items()}
    branch = imperfect.softest_mode(critical) if path.collapse and path.outcome == Outcome.BIFURCATION else None
    motion = critical.rate.reshape(-1, 6)[:, :3] if branch is None else branch
    speeds = np.linalg.norm(motion, axis=1) * present_nodes(imperfect.structure)
    shown = whole.copy_with(int(np.argmax(speeds)))
    result = CaseResult(
        solved_case=index,
        paths=list(trials.values()),
        worst=trials[shape],
        linear_factor=expected if np.isfinite(expected) else None,
        offsets=whole.offsets(shape)[shown],
        shape=critical.state.configuration.moves[shown, :3],
        branch=None if branch is None else branch[shown],
        crest=whole.case.structure.nodes[np.argmax(speeds)],
        at_design_load=_design_load_state(imperfect, path, shown),
        keeps_symmetry=not any(shape.flipped) and (branch is None or whole.is_symmetric(branch)),
        harmful_offsets=[each.offsets[: len(fe_model.mesh.nodes)] for each in _harmful(paths)],
        mode=collapse_mode(panel, path, speeds[shown]),
        elastic_usages=elastic_usages(fe_model, imperfect, critical),
    )
    if not (plastic := critical.state.plastic):
        return result
    strains = whole.unfolding.by_copy(plastic.peak_strains)[shown.start // len(solved.structure.nodes)]
    parts = parts_of(panel, _section_usages(whole, paths, shape, imperfect), strains, path, limit or 1.0)
    return replace(result, plastic_strains=strains, parts=parts)


def _tried(following: Following, shapes: Sequence[Imperfection], target: float, reverses: bool) -> Paths:
    """Follows the imperfections in waves. Each need only go as far as the lowest collapse before it."""
    paths: Paths = {}

    def follow(wave: Sequence[Imperfection]) -> None:
        lowest = min((path.collapse for path in paths.values() if path.collapse), default=target)
        paths.update(zip(wave, following.paths(wave, lowest)))

    follow(shapes[:_FIRST_WAVE])
    follow(shapes[_FIRST_WAVE:])
    if reverses:
        follow([shape.reversed() for k, shape in enumerate(shapes) if k < _REVERSED or shape is _worst(paths)])
    return paths


def _harmful(paths: Paths) -> list[Imperfection]:
    """Returns the worst imperfection, and the next if it comes close without being its twin."""
    worst = _worst(paths)
    low, high = (share * paths[worst].reached for share in _RIVALS)
    rivals = {shape: path for shape, path in paths.items() if path.collapse and low < path.collapse < high}
    return [worst, _worst(rivals)] if rivals else [worst]


def _most_alike(shapes: Sequence[Imperfection], coarser: Sequence[Array]) -> list[Imperfection]:
    """Returns the shape that is nearest to each of a coarser mesh's, whose nodes are the first of this one's."""
    candidates = [*shapes, *(shape.reversed() for shape in shapes)]
    distances = [[np.linalg.norm(shape.offsets[: len(own)] - own) for shape in candidates] for own in coarser]
    return [candidates[k] for k in dict.fromkeys(np.argmin(distances, axis=1).tolist())]


def _fingerprint(study: Study, solved: Statics, index: int) -> bytes:
    """The linear displacements stand for the loads and the parts, which may come from other files."""
    structure, digest = solved.structure, hashlib.sha256(study.model_dump_json().encode())
    for array in (structure.nodes, structure.section, solved.displacements[index], np.array(index)):
        digest.update(array.tobytes())
    return digest.digest()


def _section_usages(whole: WholeCase, paths: Paths, worst: Imperfection, imperfect: NonlinearCase) -> Array:
    """Returns each element's highest, with any imperfection whose path ends at about the worst one's load factor."""
    usages = []
    for shape, path in paths.items():
        if path.reached <= _AT_THE_END * paths[worst].reached:
            case = imperfect if shape is worst else whole.with_imperfection(shape)
            usages.append(case.section_usages(path.last_stable or path.last))
    return whole.unfolding.by_copy(np.max(usages, axis=0)).max(axis=0)


def _buckling(solution: Solution, index: int, for_imperfections: bool) -> Buckling | None:
    """Returns the linear modes; none if the constant loads alone buckle the perfect structure."""
    count, options = (MODES_NEEDED, TIGHT) if for_imperfections else (1, LOOSE)  # a factor converges before its shape
    try:
        is_likeliest = not solution.placements or solution.placements[index].buckling_rank == 0
        if solution.buckling_count >= count and is_likeliest:
            return solution.buckling[index]
        families = solution.antisymmetries(int(solution.origins[index]))
        return Buckling(solution.solved, index, count, None, options, antisymmetries=families)
    except AnalysisError:
        return None


def _worst(paths: Paths) -> Imperfection:
    """Ranks paths by the load that they are known to carry and, if they all carry it, by their deflection."""

    def rank(path: LoadPath) -> tuple[float, bool, float]:
        return path.reached, path.collapse is None, -path.deflections[-1]

    return min(paths, key=lambda shape: rank(paths[shape]))


def _trial(shape: Imperfection, path: LoadPath) -> Trial:
    return Trial(
        shape.name,
        path.outcome,
        path.collapse,
        path.reached,
        path.factors,
        path.deflections,
        path.stable,
        path.first_yield,
        path.first_instability,
    )


def _design_load_state(case: NonlinearCase, path: LoadPath, shown: slice) -> DesignLoadState | None:
    if (point := path.at_design_load) is None:
        return None
    displacements = point.state.configuration.displacements
    lengths = np.linalg.norm(displacements[present_nodes(case.structure), :3], axis=1)
    return DesignLoadState(displacements[shown], float(lengths.max()), case.largest_stress(point))
