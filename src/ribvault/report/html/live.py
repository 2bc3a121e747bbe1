"""The report while a run goes on. It takes no analysis."""

from collections.abc import Sequence
from pathlib import Path

from ribvault.report.html.document import write_document
from ribvault.report.html.scene import Scene
from ribvault.report.html.tried_layouts import tried_layouts
from ribvault.report.render.camera import Camera
from ribvault.report.render.design_views import iteration_view, snapshot_views, start_view
from ribvault.report.render.raster import Canvas, encoded, showing_stiffeners
from ribvault.report.render.stills import stills_of
from ribvault.report.render.views import View
from ribvault.running.storage.checkpoint import reading
from ribvault.running.storage.checkpoint_inputs import read_inputs
from ribvault.stiffeners.stiffening import Snapshot
from ribvault.study.formulation.problem import Problem
from ribvault.study.stepping.progress import Progress

_RELOAD_SECONDS = 15


def _newest(problem: Problem, start: View, progress: Progress, stages: list[tuple[int, View]]) -> View:
    if stages:
        return stages[-1][1]
    if problem.study.ribs or not progress.iteration:
        return start
    return iteration_view(problem, start, progress.history, progress.iteration, progress.analysed)


def write_live_report(
    path: Path, problem: Problem, progress: Progress, name: str, checkpoint: Path, snapshots: Sequence[Snapshot] = ()
) -> None:
    """Writes the live report. The checkpoint must hold `progress` already."""
    with reading(checkpoint) as file:
        inputs = read_inputs(file)
    start = start_view(problem)
    stages = snapshot_views(start, snapshots)
    newest = _newest(problem, start, progress, stages)
    camera = showing_stiffeners(newest, Camera.oblique(start.mesh))
    scene = Scene(start, camera)
    scene.add_views([(newest, 0), (start, 0)])
    if problem.study.ribs:
        scene.add_stages(stages)
    else:
        scene.add_frames(problem, progress.history, checkpoint)
    write_document(
        path,
        "live.html",
        problem,
        inputs,
        progress.history,
        scene,
        name=name,
        progress=progress,
        problem_size=len(start.mesh.elements),
        most_iterations=problem.study.optimize.max_iterations,
        tried=tried_layouts(problem, progress, start.mesh),
        reload_seconds=_RELOAD_SECONDS,
        stills=stills_of(camera, [], newest),
    )


def snapshot_png(problem: Problem, progress: Progress, snapshots: Sequence[Snapshot] = ()) -> bytes:
    start = start_view(problem)
    view = _newest(problem, start, progress, snapshot_views(start, snapshots[-1:]))
    picture = Canvas(view, showing_stiffeners(view, Camera.oblique(start.mesh)), start.overlay.supports).picture(view)
    return encoded(picture.reduce(2).quantize(64), "PNG")
