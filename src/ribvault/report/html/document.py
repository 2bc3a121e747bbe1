"""Puts together the one file that the final report and the live one both are."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ribvault.arrays import Array
from ribvault.report.html.charts import charts_of, stage_starts
from ribvault.report.html.provenance import provenance
from ribvault.report.html.scene import Scene
from ribvault.report.html.templates import plotly_script, write_page
from ribvault.running.storage.checkpoint_inputs import Inputs
from ribvault.study.formulation.problem import Problem


def write_document(
    path: Path,
    template: str,
    problem: Problem,
    inputs: Inputs,
    history: dict[str, Array],
    scene: Scene,
    paths: Sequence[dict[str, Any]] = (),
    **values: Any,
) -> None:
    charts = charts_of(problem, history)
    write_page(
        path,
        template,
        scene=scene,
        cases=list(problem.fe_model.conditions.cases),
        charts=charts,
        paths=paths,
        data={"scene": scene.data(), "charts": charts, "paths": paths, "stages": stage_starts(history)},
        provenance=provenance(inputs),
        plotly=plotly_script(),
        **values,
    )
