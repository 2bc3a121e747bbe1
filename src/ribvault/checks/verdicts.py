"""Puts into words how a design stands to its limits."""

from typing import Any

from ribvault.cad.messages import place_of
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.wording import headline

_LARGE_LOSS, _MUCH_MORE_MASS = 1.25, 1.1  # factors that thresholding may bring without a warning
_AREA_TOLERANCE = 1.002
_ENVELOPE_TOLERANCE = 1e-3  # of the model's size
_NAMES = {"frequencies": "lowest frequency", "buckling_factors": "lowest buckling factor"}


def figure_name(key: str) -> str:
    return _NAMES.get(key, key.replace("max_", "largest ").replace("_", " "))


def limit_key(limit: str) -> str:
    """Returns the limit's key in the study file. A member has its limit in its own table."""
    return limit if limit.startswith(("beams.", "rods.")) else f"limits.{limit}"


def shortfall(found: dict[str, Any]) -> str:
    where = (f" at {place_of(found['at'], 4)}" if found["at"] else "") + (
        f" in {found['case']!r}" if found["case"] else ""
    )
    return f"{found['value']:.4g} against {found['limit']:.4g} ({found['value'] / found['limit'] - 1:+.1%}){where}"


def broken_limits(figures: dict[str, Any]) -> list[str]:
    return [
        f"{limit_key(name)} is not met: {shortfall(found)}. Allow more material or change of shape, or ease the limit."
        for name, found in figures.get("limits", {}).items()
        if not found["holds"]
    ]


def broken_shape_limits(state: AnalysedDesign) -> list[str]:
    fe_model, is_skin = state.fe_model, state.fe_model.geometry.is_skin
    shape, failures = fe_model.study.shape, []
    area, corners = state.structure.areas[is_skin].sum(), state.structure.corners[is_skin]
    if shape and (growth := area / fe_model.initial_area) > _AREA_TOLERANCE * shape.max_area:
        failures.append(
            f"shape.max_area is not met: the area is {growth:.4g} times the start's, not {shape.max_area:g}."
        )
    slack = _ENVELOPE_TOLERANCE * fe_model.geometry.size
    for axis, (low, high) in (shape.envelope.ranges if shape and shape.envelope else {}).items():
        least, most = corners[..., axis].min(), corners[..., axis].max()
        if least < low - slack or most > high + slack:
            failures.append(
                f"shape.envelope.{'xyz'[axis]} is not met: the shell reaches from {least:.4g} to {most:.4g}."
            )
    return failures


def losses(objective: str, final: dict[str, Any], crisp: dict[str, Any]) -> list[str]:
    """Warns if the design that is exported is much worse, or much heavier, than the one that was optimised."""
    key = {"frequency": "frequencies", "buckling": "buckling_factors"}.get(objective, objective)
    changes = []
    for figure, allowed in ({key: _LARGE_LOSS} | {"mass": _MUCH_MORE_MASS}).items():
        before, after = headline(final, figure), headline(crisp, figure)
        is_raised = figure in _NAMES
        if before and after and (before / after if is_raised else after / before) >= allowed:
            changes.append(f"the {figure_name(figure)} by {after / before - 1:+.0%}")
    if not changes:
        return []
    return [
        f"Thresholding the pads changes {' and '.join(changes)}: the optimiser relied on grey or very narrow pads. "
        "Use smaller elements, a larger stiffeners.radius, or more material."
    ]
