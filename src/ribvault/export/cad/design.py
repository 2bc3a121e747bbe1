"""What the CAD files need of an outcome. It is plain data, which can be sent to the CAD kernel's process."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh

if TYPE_CHECKING:  # the kernel's process need not load the numerics
    from ribvault.run.outcome import Outcome
    from ribvault.stiffeners.pads.outline import Outline
    from ribvault.stiffeners.ribs.pieces.fabrication import Fabrication


@dataclass(frozen=True, eq=False)
class CadDesign:
    """Each array has one entry per element."""

    model: Model
    mesh: Mesh  # in the delivered shape
    areas: Array
    volumes: Array
    density: Array
    core: Array  # the thickness under the pads
    cored: Mask
    pad_thickness: float
    pad_sides: tuple[int, ...]
    outline: Outline | None
    ribs: Fabrication | None
    source: bytes | None  # the file of a solid part, if the design has all of its walls, in their drawn shape

    @classmethod
    def of(cls, outcome: Outcome, source: bytes) -> CadDesign:
        state, study, model = outcome.delivered, outcome.problem.study, outcome.model
        as_drawn = model.is_from_solid and not study.shape and study.geometry.faces is None
        return cls(
            model=model,
            mesh=replace(outcome.problem.mesh, nodes=state.nodes),
            areas=state.structure.areas,
            volumes=state.structure.volume * state.structure.areas,
            density=state.density,
            core=state.wall.core,
            cored=state.wall.cored,
            pad_thickness=float(state.wall.pad.max()),
            pad_sides=state.wall.sides,
            outline=outcome.outline,
            ribs=outcome.ribs,
            source=source if as_drawn else None,
        )
