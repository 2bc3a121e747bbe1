"""The data of the plots of convergence, and of load against deflection."""

from typing import Any

import numpy as np

from ribvault.arrays import Array
from ribvault.report.tables.numbers import Units, with_unit
from ribvault.study.formulation.problem import Problem
from ribvault.study.nonlinear.results import NonlinearResult

_TITLES = {
    "shape": "Mesh distortion",
    "shape.max_area": "Area",
    "stiffeners.volume": "The ribs' volume",
    "stiffeners.volume_fraction": "Share under pads",
}


def _title(key: str) -> str:
    """Returns the chart title of a limit, from its key in the study."""
    name = key.removeprefix("limits.")
    if name.startswith("probes."):
        return f"Displacement of probe {name.removeprefix('probes.')}"
    return _TITLES.get(key, name.replace("_", " ").capitalize())


def _chart(title: str, values: Array, limit: float | None = None) -> dict[str, Any]:
    finite = values[np.isfinite(values)]
    return {
        "title": title,
        "values": [float(f"{value:.6g}") if np.isfinite(value) else None for value in values],
        "limit": limit,
        "logarithmic": bool(finite.size and finite.max() > 20 * finite.min() > 0),
    }


def charts_of(problem: Problem, history: dict[str, Array]) -> list[dict[str, Any]]:
    if not history:
        return []
    units, objective = Units.of(problem.fe_model), problem.study.optimize.objective

    def chart(title: str, key: str, values: Array, bound: float | None = None) -> dict[str, Any]:
        factor, unit = units.readable(key, bound or values[-1])
        return _chart(with_unit(title, unit), factor * values, bound and factor * bound)

    return [
        chart(f"Objective: {objective.replace('_', ' ')}", objective, history["objective"]),
        _chart("Largest relative violation", history["violation"]),
        *(
            chart(_title(limit.key), "area" if limit.name == "area" else limit.key, history[limit.name], limit.bound)
            for limit in problem.constraints
            if limit.name in history
        ),
    ]


def path_charts(result: NonlinearResult | None, units: Units) -> list[dict[str, Any]]:
    """Returns a chart for each load case, with a curve for each imperfection."""
    return [
        {
            "case": case,
            "across": units.label("Largest displacement", "max_displacement"),
            "linear": found.linear_factor,
            "firstYield": found.first_yield,
            "curves": [
                {
                    "label": "perfect" if path.imperfection == "none" else path.imperfection,
                    "x": path.deflections,
                    "y": path.factors,
                    "stable": path.stable,
                    "isWorst": path is found.worst,
                }
                for path in found.paths
            ],
        }
        for case, found in (result.cases if result else {}).items()
    ]


def stage_starts(history: dict[str, Array]) -> list[float]:
    return history["iteration"][1:][np.diff(history["stage"]) > 0].tolist() if history else []
