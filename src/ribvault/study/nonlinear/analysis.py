"""Follows each load case of a design to collapse, with each imperfection, and keeps the worst."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ribvault.fem.analysis.modes import LOOSE, TIGHT, Buckling
from ribvault.fem.errors import AnalysisError
from ribvault.fem.nonlinear.blocks import present_nodes
from ribvault.fem.nonlinear.load_case import NonlinearCase
from ribvault.fem.nonlinear.path import LoadPath, Outcome
from ribvault.parallel import map_pieces
from ribvault.study.config.schema import Study
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.solution import Solution
from ribvault.study.nonlinear.imperfections import MODES_NEEDED, Imperfection, amplitude_in, imperfections
from ribvault.study.nonlinear.panel import Panel
from ribvault.study.nonlinear.panel_dents import panel_dents
from ribvault.study.nonlinear.results import CaseResult, DesignLoadState, NonlinearResult, Trial
from ribvault.study.nonlinear.strength import collapse_mode, elastic_usages, parts_of
from ribvault.study.nonlinear.whole import WholeCase

_BEYOND_LIMIT = 2.0  # times limits.collapse. A design with more in hand than that is corrected in several rounds
_FIRST_WAVE = 2  # imperfections, whose paths are followed to their end
_REVERSED = 3  # the first so many imperfections, and the worst, are tried with the other sign too
_AT_THE_END = 1.05  # of the worst path's load. Other imperfections that end within this count in the parts' usages
_LEAST_FOR_WORKERS = 1500  # elements; a smaller path is over before another process has started

OnStep = Callable[[str], None]


def is_nonlinear(study: Study) -> bool:
    return study.nonlinear is not None or study.limits.collapse is not None


def follow_paths(fe_model: FEModel, solution: Solution, on_step: OnStep | None = None) -> NonlinearResult:
    """Follows the paths of the design in `solution`. `on_step` gets a line of progress, and may raise to stop."""
    cases = {}
    for origin, name in enumerate(fe_model.conditions.cases):
        progress = _Progress(on_step, name)
        found = [_follow_case(fe_model, solution, index, progress) for index in _positions_to_follow(solution, origin)]
        cases[name] = min(found, key=lambda each: (each.worst.reached, -each.worst.deflections[-1]))
    return NonlinearResult(cases, fe_model.conditions.probes, fe_model.study.limits.collapse)


def _positions_to_follow(solution: Solution, origin: int) -> list[int]:
    """Returns a case's solved cases: for a moving load, those of most energy, highest stress and likeliest buckling."""
    own = np.flatnonzero(solution.origins == origin).tolist()
    if len(own) == 1:
        return own
    most_stressed = max(own, key=lambda index: solution.stresses[index].von_mises.max())
    return [index for index in own if index in (origin, most_stressed) or solution.placements[index].buckling_rank == 0]


@dataclass(frozen=True)
class _Progress:
    on_step: OnStep | None
    case: str

    def __reduce__(self) -> tuple:
        """A copy in another process reports no progress."""
        return _Progress, (None, self.case)

    def of_path(self, imperfection: str, factor: float) -> None:
        self.say(f"load factor {factor:.3g}" + ("" if imperfection == "none" else f" with {imperfection}"))

    def say(self, text: str) -> None:
        if self.on_step:
            self.on_step(f"Large deflection, {self.case}: {text}")


def _follow_case(fe_model: FEModel, solution: Solution, index: int, progress: _Progress) -> CaseResult:
    study, solved = fe_model.study, solution.solved
    limit, amplitude, up_to = (
        study.limits.collapse,
        amplitude_in(study),
        study.nonlinear.up_to if study.nonlinear else 1.0,
    )
    whole = WholeCase.of(fe_model, solved, index, int(solution.origins[index]))
    may_buckle = whole.case.large_deflection
    buckling = _buckling(solution, index, for_imperfections=bool(amplitude)) if may_buckle or amplitude else None
    shapes = imperfections(solved.structure, amplitude, buckling, solved.displacements[index])
    panel = Panel.of(fe_model, solved.structure, progress.case)
    has_own_dents = amplitude == "workmanship" and panel.is_stiffened
    if has_own_dents:  # the lowest mode stands for what these lack, such as struts and antisymmetry
        shapes = panel_dents(panel, solved, index) + [shape for shape in shapes if shape.name.startswith("mode")][:1]
    target = max(up_to, _BEYOND_LIMIT * limit) if limit else up_to
    expected = float(buckling.factors.min(initial=np.inf)) if buckling else np.inf

    paths: list[LoadPath] = []

    def follow(wave: Sequence[Imperfection]) -> int:
        """These paths need only go as far as the lowest collapse so far. Returns the worst of all."""
        lowest = min((path.collapse for path in paths if path.collapse), default=target)
        paths.extend(_follow_all(whole, wave, lowest, expected, progress))
        return min(range(len(paths)), key=lambda k: _rank(paths[k]))

    follow(shapes[:_FIRST_WAVE])
    worst = follow(shapes[_FIRST_WAVE:])
    if shapes[0].offsets.any() and not has_own_dents:
        shapes += [shape.reversed() for k, shape in enumerate(shapes) if k < _REVERSED or k == worst]
        worst = follow(shapes[len(paths) :])

    path, imperfect = paths[worst], whole.with_imperfection(shapes[worst])
    critical = path.last_stable or path.last
    on_step = partial(progress.of_path, shapes[worst].name)
    if not limit and path.reached < 1 <= target and not whole.case.yielding:  # others are not meant to snap
        imperfect.follow_snap_through(path, 1.0, on_step)
    else:
        imperfect.follow_past_peak(path, target, on_step)
    trials = [_trial(shape, each) for shape, each in zip(shapes, paths)]
    branch = imperfect.softest_mode(critical) if path.collapse and path.outcome == Outcome.BIFURCATION else None
    motion = critical.rate.reshape(-1, 6)[:, :3] if branch is None else branch
    speeds = np.linalg.norm(motion, axis=1) * present_nodes(imperfect.structure)
    shown = whole.copy_with(int(np.argmax(speeds)))
    result = CaseResult(
        solved_case=index,
        paths=trials,
        worst=trials[worst],
        linear_factor=expected if np.isfinite(expected) else None,
        offsets=whole.offsets(shapes[worst])[shown],
        shape=critical.state.configuration.moves[shown, :3],
        branch=None if branch is None else branch[shown],
        crest=whole.case.structure.nodes[np.argmax(speeds)],
        at_design_load=_design_load_state(imperfect, path, shown),
        keeps_symmetry=not any(shapes[worst].flipped) and (branch is None or whole.is_symmetric(branch)),
        has_branched=path.has_branched,
        mode=collapse_mode(panel, path, speeds[shown]),
        elastic_usages=elastic_usages(fe_model, imperfect, critical),
    )
    if not (plastic := critical.state.plastic):
        return result
    ends = (
        whole.with_imperfection(shape).section_usages(each.last_stable)
        for shape, each in zip(shapes, paths)
        if each.last_stable and each.reached <= _AT_THE_END * path.reached
    )
    sections = np.max([imperfect.section_usages(critical), *ends], axis=0)
    strains = whole.unfolding.by_copy(plastic.peak_strains)[shown.start // len(solved.structure.nodes)]
    parts = parts_of(panel, whole.unfolding.by_copy(sections).max(axis=0), strains, path, limit or 1.0)
    return replace(result, plastic_strains=strains, parts=parts)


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


def _follow_all(
    whole: WholeCase, shapes: Sequence[Imperfection], target: float, expected: float, progress: _Progress
) -> list[LoadPath]:
    follow = partial(_follow, whole, target, expected, progress)
    if len(whole.case.structure.grid.elements) < _LEAST_FOR_WORKERS:
        return list(map(follow, shapes))
    paths: list[LoadPath] = []
    for path in map_pieces(follow, shapes, lambda: progress.say(f"trying {shapes[len(paths)].name}")):
        paths.append(path)
    return paths


def _follow(whole: WholeCase, target: float, expected: float, progress: _Progress, shape: Imperfection) -> LoadPath:
    return whole.with_imperfection(shape).follow(target, expected, partial(progress.of_path, shape.name))


def _rank(path: LoadPath) -> tuple[float, bool, float]:
    """Ranks paths by the load that they are known to carry and, if they all carry it, by their deflection."""
    return path.reached, path.collapse is None, -path.deflections[-1]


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
    )


def _design_load_state(case: NonlinearCase, path: LoadPath, shown: slice) -> DesignLoadState | None:
    if (point := path.at_design_load) is None:
        return None
    displacements = point.state.configuration.displacements
    lengths = np.linalg.norm(displacements[present_nodes(case.structure), :3], axis=1)
    return DesignLoadState(displacements[shown], float(lengths.max()), case.largest_stress(point))
