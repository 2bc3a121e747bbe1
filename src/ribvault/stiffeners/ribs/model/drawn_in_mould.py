"""Fits the ribs that the user draws to a mould, and refuses those that could not leave it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.walls import STEEPEST_FLOOR
from ribvault.stiffeners.ribs.processes.moulded import Moulded, SkinInMould
from ribvault.stiffeners.ribs.processes.moulded_at_walls import nearest_feet
from ribvault.stiffeners.ribs.processes.process import Footing
from ribvault.study.errors import SettingError

_OFF_PLANE = 1e-3  # of a rib's length; a path that is nearer is put in its plane
_LEAST_TIP = 0.1  # of the root's thickness

WHERE_RIBS_CAN_STAND = (
    f"A moulded rib needs skin that faces within {np.degrees(STEEPEST_FLOOR):.0f} degrees of the draw, with no other "
    "part of the skin above it"
)


def check_tip(key: str, thickness: float, height: float, taper: float) -> None:
    if thickness - 2 * taper * height >= _LEAST_TIP * thickness:
        return
    most = (1 - _LEAST_TIP) * thickness / 2
    raise SettingError(
        key,
        f"a draft of {np.degrees(np.arctan(taper)):g} degrees on each side leaves no tip on a rib that is {height:g} "
        f"high and {thickness:.3g} thick at its root. Keep the draft below {np.degrees(np.arctan(most / height)):.2g} "
        f"degrees or the height below {most / taper:.3g}, or give a greater thickness.",
    )


def _off_fillets(rib: Rib, footing: Footing) -> Polyline:
    """Returns a path without its ends at walls. A fillet there bends the projection of a straight, oblique line."""
    path, reach = rib.path, min(rib.mean_height, rib.path.length / 4)
    start, end = reach * (nearest_feet(path.points[[0, -1]], footing)[0] < reach)
    return path.between(start, path.length - end)


def in_mould(ribs: Sequence[Rib], process: Moulded, footing: Footing, unit: str) -> list[Rib]:
    """Returns the parts of the drawn ribs that lie on floors, each in a plane that contains the draw."""
    shaped, fitted = SkinInMould(footing.skin, footing.shaped.nodes, process.mould), []
    for rib in (part for whole in ribs for part in process.on_floors(whole, footing)):
        path, key = _off_fillets(rib, footing), f"stiffeners.lines.{rib.line}"
        plane = shaped.best_plane(path)
        if (deviation := shaped.deviation(path, plane)) > max(_OFF_PLANE * rib.path.length, rib.thickness / 4):
            raise SettingError(
                key,
                f"a moulded rib is straight when seen along the draw, but this bends by {deviation:.3g} {unit}. "
                "Draw it as several straight lines.",
            )
        check_tip(key, rib.thickness, rib.mean_height, process.mould.taper * (rib.fixed_height or rib.fixed_thickness))
        fitted.append(replace(rib, path=shaped.cut(rib.path, plane), plane=plane))
    if lost := {rib.line for rib in ribs} - {rib.line for rib in fitted}:
        raise SettingError(
            f"stiffeners.lines.{min(lost)}",
            f"all of this rib would be an undercut. {WHERE_RIBS_CAN_STAND}. Move it, or change stiffeners.draw.",
        )
    return fitted
