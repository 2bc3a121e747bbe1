"""Names the result files, and tells which of them a study gets."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # reading a result need not load the study's tables
    from ribvault.study.config.schema import Study

# In the order in which they are put in place: the summary comes last, and so vouches for the rest.
EXPORTS = (
    "midsurface.step",
    "midsurface.igs",
    "midsurface.json",
    "stiffeners.step",
    "stiffeners.igs",
    "stiffeners.csv",
    "cutting_list.csv",
    "bays.csv",
    "stiffeners.dxf",
    "layout.dxf",
    "ribbed_midsurface.step",
    "part.step",
    "ribbed.stl",
    "ribbed.glb",
    "result.vtu",
    "model.inp",
    "model_collapse.inp",
    "model_abaqus.inp",
    "model.bdf",
    "report.html",
    "summary.json",
)


def exports_of(study: Study, optimised: bool) -> list[str]:
    """Returns the files that a run or an analysis may write, so that a user's file in their way is found at once."""
    has_cad = optimised or bool(study.ribs)
    has_faces = has_cad and not study.is_on_deck
    is_welded = study.ribs and study.ribs.process == "welded"
    by_bay = study.sizing and study.sizing.per == "bay"
    is_written = {
        "midsurface.step": has_faces,
        "midsurface.igs": has_faces,
        "midsurface.json": has_faces and not study.beads,
        "stiffeners.step": has_cad and (study.pads or study.ribs),
        "stiffeners.igs": has_faces and study.pads,
        "stiffeners.csv": study.ribs,
        "cutting_list.csv": is_welded,
        "bays.csv": by_bay,
        "stiffeners.dxf": is_welded or (has_cad and study.beads),
        "layout.dxf": is_welded,
        "ribbed_midsurface.step": has_faces and study.ribs,
        "part.step": has_faces and (study.geometry.midsurface or study.beads or by_bay),
        "ribbed.stl": has_cad,
        "ribbed.glb": has_cad,
        "model_collapse.inp": study.nonlinear or study.limits.collapse,
    }
    return [name for name in EXPORTS if is_written.get(name, True)]
