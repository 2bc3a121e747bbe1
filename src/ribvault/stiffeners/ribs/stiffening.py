"""A run with ribs, one iteration at a time: first the search for a layout, then that layout on the study's mesh.

While the search goes on, an iteration is a batch of trials. After it, an iteration is an ordinary step of the layout's
own problem. `Progress.x` always holds the skin's variables, which every layout shares, and the rest is in its memory:

    trials.*    every trial's result
    posed.*     the layout that is being finished, as it was when its mesh was made
    reached.*   the same layout, with the sizes of the last iteration
    ribs.*      the variables of that layout's problem
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ribvault.arrays import Array
from ribvault.parallel import map_pieces
from ribvault.run.conclusion import restarted
from ribvault.stiffeners.ribs.errors import LayoutError
from ribvault.stiffeners.ribs.layout.rib import Rib, from_arrays, to_arrays
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.model.context import Site
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.stiffeners.ribs.search.stages import search
from ribvault.stiffeners.ribs.search.state import from_memory, milestones, slimmed, to_memory
from ribvault.stiffeners.ribs.search.trials import SLACK, Candidate, Trial, run_trial
from ribvault.stiffeners.ribs.seeds.patterns import Pattern
from ribvault.study.design.schedule import LAST_STAGE
from ribvault.study.errors import SettingError
from ribvault.study.formulation.problem import DesignEvaluation
from ribvault.study.stepping.progress import TIMINGS, Phase, Progress
from ribvault.study.stepping.step import advance, analyse_next, first_progress

_ACROSS_BAY_TO_ANALYSE = 6  # elements, for buckling that no finer mesh checks


class RibDesign:
    def __init__(self, site: Site, notify: Callable[[str], None] = lambda _: None) -> None:
        self.site, self._notify = site, notify
        self._posed: tuple[bytes, RibbedProblem] | None = None
        self.factor_seconds = 0.0

    def begin(self, design: Array | None = None, earlier: Candidate | None = None) -> Progress:
        """`design` has the skin's variables, and `earlier` is a similar study's layout, to start from."""
        site = self.site
        design = site.start_design() if design is None else design
        progress = Progress(design, design, stage=LAST_STAGE, phase=Phase.LAYOUTS)
        if site.layout != "given":
            return progress.remembering("earlier", to_memory([replace(earlier, design=design)]) if earlier else {})
        progress = self._finishing(progress, site.drawn, design)
        if not self.problem(progress).count:
            raise SettingError(
                "stiffeners.lines",
                "they fix every height and gauge, so there is nothing to optimise. "
                "Give a range, add [shape] or [sizing], or use `ribvault analyse`.",
            )
        return progress

    # The search.

    def try_layouts(self, progress: Progress) -> Progress:
        """Runs the next batch of trials. If that ends the search, the best layout is made ready to be finished."""
        candidates, iteration = from_memory(progress.recalled("trials")), progress.iteration + 1
        batch = self._next_batch(progress, candidates)
        new: list[Candidate] = []
        # An iteration needs a design to show, so the first goes on until some layout is possible.
        while batch and not (new and milestones(candidates)):
            self._notify(f"Trying {len(batch)} layout{'s' * (len(batch) > 1)}")
            results = [
                replace(found, iteration=iteration) for found in map_pieces(partial(run_trial, self.site), batch)
            ]
            candidates, new = candidates + results, new + results
            batch = self._next_batch(progress, candidates)
        if not milestones(candidates):
            raise self._no_layout(candidates)

        best = milestones(candidates)[-1]
        analyses = progress.extra_analyses + sum(candidate.analyses for candidate in new) - 1
        row = best.row | {"iteration": iteration, "analyses": iteration + analyses, "stage": LAST_STAGE}
        progress = replace(progress, x=best.design, analysed=best.design, iteration=iteration, extra_analyses=analyses)
        progress = _with_row(progress, row).remembering(
            "trials", to_memory(candidates if batch else slimmed(candidates))
        )
        return progress if batch else self._finishing(progress, best.ribs, best.design)

    def _next_batch(self, progress: Progress, candidates: list[Candidate]) -> list[Trial]:
        """Replays the search. It is over, too, if the stored trials are not those that this release would run."""
        steps = search(self.site, next(iter(from_memory(progress.recalled("earlier"))), None))
        try:
            batch = next(steps)
            while candidates:
                results, candidates = candidates[: len(batch)], candidates[len(batch) :]
                if [(each.origin, each.scope) for each in results] != [(each.origin, each.scope) for each in batch]:
                    return []
                batch = steps.send(results)
        except StopIteration:
            return []
        return batch

    def _no_layout(self, candidates: list[Candidate]) -> SettingError:
        table = self.site.table
        if any(candidate.has_failed for candidate in candidates):
            return SettingError(
                "stiffeners",
                "no layout of ribs could be meshed and analysed. Check the skin and its supports with "
                "`ribvault analyse`, and the ribs' sizes against the unit of length.",
            )
        causes = ["stiffeners.volume is too small for it"] * bool(table.volume)
        causes += ["stiffeners.min_gap is too wide"] * bool(table.min_gap)
        causes += ["it lacks the symmetry that the study imposes"] * bool(self.site.study.symmetry)
        return SettingError(
            "stiffeners.layout",
            f"no {self.site.layout} layout fits: {', or '.join(causes) or 'the skin is too small for ribs so high'}. "
            'Change that, or give another layout, such as "free".',
        )

    # The layout that is being finished.

    def pose(self, ribs: list[Rib], design: Array, to_analyse: bool = False) -> RibbedProblem:
        site, across = self.site, self.site.elements_across_bay
        if to_analyse and site.study.analysis.buckling_modes + site.study.is_about("buckling"):
            across = _ACROSS_BAY_TO_ANALYSE
        freedom = Freedom(by_family=site.layout not in ("free", "given"), isometries=site.isometries)
        slack = 0.0 if site.layout == "given" else SLACK * site.first_skin.element_size
        least_rows = 3 if site.study.has_peaks or to_analyse else site.elements_across_bay - 1
        for carrier in site.final_carriers(ribs, across):
            try:
                mesh = carrier.rib_mesh(ribs, freedom, least_rows, slack)
            except LayoutError as error:
                cause = error
                continue
            return RibbedProblem(site.study, site.skin, design, carrier, mesh, is_near_optimum=site.layout != "given")
        raise SettingError("stiffeners", f"{cause}. Use smaller elements, or keep the ribs away from there.")

    def problem(self, progress: Progress) -> RibbedProblem:
        """Of a progress that has left the search."""
        layout, design = progress.recalled("posed"), progress.memory["ribs.design"]
        key = b"".join(values.tobytes() for values in (design, *(layout[name] for name in sorted(layout))))
        if self._posed is None or self._posed[0] != key:
            self._posed = None  # first, to free its memory
            self._posed = key, self.pose(from_arrays(layout), design)
        return self._posed[1]

    def _finishing(self, progress: Progress, ribs: list[Rib], design: Array) -> Progress:
        """Set to optimise this layout from the start. What checks have found still holds if the mesh is the same."""
        earlier_size = progress.memory.get("ribs.elements")
        progress = progress.remembering("posed", to_arrays(ribs)).remembering("reached", to_arrays(ribs))
        progress = progress.remembering("earlier", {}).remembering("modes", {}).remembering("ribs", {"design": design})
        problem = self.problem(progress)
        start, size = first_progress(problem), len(problem.mesh.elements)
        corrections = {name: f for name, f in progress.corrections.items() if f.ndim == 0 or earlier_size == size}
        variables = {"design": design, "x": start.x, "analysed": start.x, "elements": np.array(float(size))}
        progress = replace(progress, memory=start.memory | progress.memory, phase=Phase.DESCENT, converged=False)
        return restarted(progress.remembering("ribs", variables).remembering("corrections", corrections))

    def finished(self, progress: Progress) -> Progress:
        """The same run, with the best layout so far as the one to finish, on the mesh that this release makes of it."""
        if progress.phase == Phase.LAYOUTS:
            best = milestones(from_memory(progress.recalled("trials")))[-1]
            return self._finishing(progress, best.ribs, best.design)
        problem = self.problem(progress)
        if (problem.count, len(problem.mesh.elements)) == (
            len(progress.memory["ribs.x"]),
            progress.memory["ribs.elements"],
        ):
            return progress
        again = self._finishing(progress, from_arrays(progress.recalled("reached")), progress.analysed)
        return replace(again, converged=progress.converged)

    def inner(self, progress: Progress) -> Progress:
        """As the layout's own problem sees it."""
        return replace(progress, x=progress.memory["ribs.x"], analysed=progress.memory["ribs.analysed"])

    def analyse_next(self, progress: Progress) -> DesignEvaluation:
        progress = self.finished(progress)
        return analyse_next(self.problem(progress), self.inner(progress))

    def advance(self, progress: Progress, analysis: DesignEvaluation) -> Progress:
        progress = self.finished(progress)
        problem = self.problem(progress)
        inner = advance(problem, self.inner(progress), analysis)
        self.factor_seconds = problem.solver.factor_seconds
        ribs, design = problem.layout_of(inner.analysed), problem.skin_design(inner.analysed)
        memory = inner.memory | {"ribs.x": inner.x, "ribs.analysed": inner.analysed}
        row = {
            name: column[-1]
            for name, column in inner.history.items()
            if len(column) > len(progress.history.get(name, ()))
        }
        outer = _with_row(replace(inner, x=design, analysed=design, memory=memory, history=progress.history), row)
        outer = outer.remembering("reached", to_arrays(ribs))
        if outer.converged and self.site.table.choices and not all(rib.fixed_thickness for rib in ribs):
            return self._finishing(outer, self._on_gauges(ribs), design)
        return outer

    def _on_gauges(self, ribs: list[Rib]) -> list[Rib]:
        """The heights are then optimised again. They cannot always make up for a thinner web, so limits round up."""
        gauges = np.unique(self.site.table.choices or ())
        rounds_up = bool(self.site.study.limits.kinds - {"mass"})

        def gauge(thickness: float) -> float:
            if rounds_up:
                return float(gauges[min(int(np.searchsorted(gauges, 0.99 * thickness)), len(gauges) - 1)])
            return float(gauges[np.argmin(np.abs(np.log(gauges / thickness)))])

        return [
            rib if rib.fixed_thickness else replace(rib, thickness=gauge(rib.thickness), fixed_thickness=True)
            for rib in ribs
        ]


def _with_row(progress: Progress, row: dict[str, float]) -> Progress:
    """The first row settles the history's columns. One that a later row lacks, as a trial's may, keeps its value."""
    columns = [name for name in progress.history if name not in TIMINGS]
    return progress.with_row({name: row.get(name, progress.history[name][-1]) for name in columns} or row)


def reached(progress: Progress) -> Candidate | None:
    """The newest layout of a run, with the skin's variables; None if it has none."""
    found = milestones(from_memory(progress.recalled("trials")))
    if progress.phase == Phase.LAYOUTS or not progress.recalled("reached"):
        return found[-1] if found else None
    origin = found[-1].origin if found else None
    return Candidate(from_arrays(progress.recalled("reached")), progress.analysed, origin=origin)


def search_warnings(progress: Progress) -> list[str]:
    candidates = from_memory(progress.recalled("trials"))
    failed = [candidate.title for candidate in candidates if candidate.has_failed]
    if not failed:
        return []
    return [
        f"{len(failed)} of the {len(candidates)} layouts that were tried could not be meshed or analysed, so a better "
        f"one may have been missed: {'; '.join(failed)}. The result is not affected otherwise."
    ]


def search_figures(progress: Progress, shown: Callable[[float], float]) -> dict[str, object]:
    """What the summary tells of the search. `shown` turns the objective's peak into what users read."""
    candidates = [each for each in from_memory(progress.recalled("trials")) if np.isfinite(each.merit)]
    if not candidates:
        return {}

    def about(candidate: Candidate) -> dict[str, object]:
        return {"layout": candidate.title, "objective": shown(float(np.exp(candidate.merit)))}

    best = min(candidates, key=lambda candidate: candidate.merit)
    regular = min((c for c in candidates if isinstance(c.pattern, Pattern)), key=lambda c: c.merit, default=None)
    figures = {"best": about(best), "best_regular": regular and about(regular), "trials": [*map(about, candidates)]}
    return {"layout_search": figures}
