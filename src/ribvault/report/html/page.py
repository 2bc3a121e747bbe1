"""report.html, once there is an outcome."""

from pathlib import Path
from typing import Any

import numpy as np

from ribvault.report.html.charts import path_charts
from ribvault.report.html.document import write_document
from ribvault.report.html.scene import Scene
from ribvault.report.render.camera import Camera
from ribvault.report.render.design_views import OutcomeViews, StateViews
from ribvault.report.render.raster import showing_stiffeners
from ribvault.report.render.stills import collapse_stills, design_stills, result_stills, rival_stills, stage_stills
from ribvault.report.render.views import View
from ribvault.report.tables import analyses, workshop
from ribvault.report.tables import summary as tables
from ribvault.report.tables.summary import Table
from ribvault.report.tables.verdict import alarm, checks, gain, listed, status_line
from ribvault.running.outcome import Outcome
from ribvault.running.storage.checkpoint_inputs import Inputs
from ribvault.study.config.schema import Study

_AIMS = {
    "strain_energy": "the least strain energy, which is the greatest stiffness",
    "mass": "the least mass",
    "cost": "the least cost",
    "frequency": "the highest first frequency",
    "buckling": "the highest buckling load",
}


_RANK_OF_SECTIONS = 2  # the section forces are kept before the third worst case
_MOST_SECTION_CASES = 4  # in their table


def _aim(study: Study) -> str:
    parts = {
        "shape": study.shape,
        "pads" if study.pads else "beads" if study.beads else "ribs": study.stiffeners,
        "thickness": study.sizing,
        "ply angles": any(laminate.variables for laminate in study.laminates),
    }
    varied = listed([name for name, varies in parts.items() if varies])
    return f"This study varies the shell's {varied} for {_AIMS[study.optimize.objective]}."


def _ranked_views(views: OutcomeViews) -> list[tuple[View, int]]:
    """Ranks the views. The design, the cases that deflect or stress it most, and the first modes come first."""
    result = views.result
    designs = [views.design, *([views.start] if views.outcome.history else []), *views.change_of_shape()]
    if views.outcome.has_ribs:
        designs.append(views.design.without_skin())
    ranked = [(view, -1) for view in (*designs, result.thickness())]
    if result.is_loaded:
        fields = result.state.deflection, result.state.stress
        ranks = np.minimum(*(np.argsort(np.argsort(-field.max(axis=1))) for field in fields))
        for case, rank in enumerate(ranks.tolist()):
            ranked += [(result.deflection(case), rank), (result.stress(case), rank)]
            ranked += [(view, rank + 1) for view in result.pressure(case)]
    for modes in (result.buckling(), result.collapse(), result.yielding(), result.vibration()):
        ranked += [(view, rank) for rank, view in enumerate(modes)]
    if result.is_loaded:
        sections = [result.principal_stresses("top"), result.principal_stresses("bottom"), *result.section_forces()]
        ranked += [(view, _RANK_OF_SECTIONS) for view in sections]
    return ranked


def _section_forces(result: StateViews) -> Table:
    """Returns the table of section forces for the cases with the highest stresses."""
    if not result.is_loaded:
        return [], []
    worst = np.argsort(-result.state.stress.max(axis=1), kind="stable")[:_MOST_SECTION_CASES]
    cases = {
        result.cases[case]: result.sections
        if case == result.worst_case
        else result.state.section_results(result.cases[case])
        for case in sorted(worst)
    }
    return analyses.section_forces_table(cases, result.units)


def write_report(path: Path, outcome: Outcome, summary: dict[str, Any], inputs: Inputs, checkpoint: Path) -> None:
    """Writes the report. The checkpoint is read only if the outcome has a history."""
    views = OutcomeViews(outcome)
    camera = showing_stiffeners(views.design, Camera.oblique(views.start.mesh))
    scene = Scene(views.start, camera)
    scene.add_views(_ranked_views(views))
    if outcome.has_ribs:
        scene.add_stages(views.stages)
    elif outcome.history:
        scene.add_frames(outcome.problem, outcome.history, checkpoint)
    write_document(
        path,
        "page.html",
        outcome.problem,
        inputs,
        outcome.history,
        scene,
        path_charts(outcome.delivered.nonlinear, views.result.units),
        name=inputs.name,
        aim=_aim(inputs.study) if outcome.history else "",
        status=status_line(summary),
        gain=gain(summary),
        checks=checks(summary),
        summary=summary,
        tables=tables,
        analyses=analyses,
        alarm=alarm(summary),
        section_forces=_section_forces(views.result),
        collapse=collapse_stills(views, camera),
        design=design_stills(views, camera),
        workshop=workshop,
        rivals=rival_stills(views, camera),
        stages=stage_stills(views, camera),
        stills=result_stills(views, camera),
    )
