"""Puts into words what the finer meshes show about a design's figures."""

from typing import Any

from ribvault.checks.verdicts import figure_name, limit_key, shortfall
from ribvault.checks.wording import headline

# How far a figure may lie from its converged value without a warning. Peak stresses converge slowly.
_AGREEMENT = {
    "strain_energy": 0.05,
    "max_displacement": 0.05,
    "max_stress": 0.1,
    "frequencies": 0.05,
    "buckling_factors": 0.05,
}


def broken_on_finer_mesh(coarse: dict[str, Any], fine: dict[str, Any]) -> list[str]:
    """Returns a warning for each limit that only the finer meshes show to be broken."""
    return [
        f"Extrapolated from finer meshes, {limit_key(name)} is not met: {shortfall(found)}. "
        "Use smaller elements there, allow more material or change of shape, or ease the limit."
        for name, found in fine.get("limits", {}).items()
        if not found["holds"] and coarse["limits"].get(name, {}).get("holds", True)
    ]


def unsettled_limits(fine: dict[str, Any]) -> list[str]:
    """Returns a warning for each limit that holds by an estimate which is itself in doubt."""
    warnings = []
    for name, found in fine.get("limits", {}).items():
        if found["holds"] and not found.get("settled", True):
            warnings.append(
                f"The figure for {limit_key(name)} has not converged on {fine['meshes'][-1]:,} elements: "
                f"{_doubt(found['error'])}. Use smaller elements where it peaks, and larger ones elsewhere."
            )
    return warnings


def _doubt(error: float | None) -> str:
    if error is None:
        return "its error is unknown"
    if round(error, 3) == 0:
        return "its peak is steady, but places near the limit may still rise"
    return f"its error is estimated at {error:.1%} and allowed for"


def disagreements(coarse: dict[str, Any], fine: dict[str, Any], stress_settles: bool) -> list[str]:
    """Returns a warning if the finer meshes change a figure much."""
    changes = []
    for key, allowed in _AGREEMENT.items():
        before, after = headline(coarse, key), headline(fine, key)
        if before and after and abs(after / before - 1) > allowed and (stress_settles or key != "max_stress"):
            changes.append(f"the {figure_name(key)} by {after / before - 1:+.0%}")
    for case, own in fine.get("nonlinear", {}).items():
        before, after = coarse["nonlinear"][case]["collapse"], own["collapse"]
        if before and after and abs(after / before - 1) > _AGREEMENT["buckling_factors"]:
            changes.append(f"the collapse factor of {case!r} by {after / before - 1:+.0%}")
    if not changes:
        return []
    halved_once = fine["meshes"][1:] == [4 * fine["meshes"][0]]
    subject = "A mesh twice as fine changes" if halved_once else "Finer meshes change"
    return [f"{subject} {', '.join(changes)}. Go by the converged figures, or use smaller elements."]
