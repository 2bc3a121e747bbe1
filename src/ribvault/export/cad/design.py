"""Holds what the CAD files need of an outcome, as plain data that can be sent to the CAD kernel's process."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh

if TYPE_CHECKING:  # the kernel's process need not load the numerics
    from ribvault.running.outcome import Outcome


@dataclass(frozen=True, eq=False)
class CadDesign:
    """Each array has one entry per element."""

    model: Model
    mesh: Mesh  # in the delivered shape
    areas: Array
    volumes: Array
    masses: Array
    density: Array
    core: Array  # the thickness under the pads
    offsets: Array  # of its middle above the nodes
    cored: Mask
    pad_thickness: float
    pad_sides: tuple[int, ...]
    pieces: object | None  # of the stiffeners
    source: bytes | None  # the file of a solid part, if the design has all of its walls, in their drawn shape

    @classmethod
    def of(cls, outcome: Outcome, source: bytes) -> CadDesign:
        state, study, model = outcome.delivered, outcome.problem.study, outcome.model
        as_drawn = model.is_from_solid and not study.shape and study.geometry.faces is None
        return cls(
            model=model,
            mesh=replace(state.fe_model.mesh, nodes=state.nodes),
            areas=state.structure.areas,
            volumes=state.structure.volume * state.structure.areas,
            masses=state.structure.mass * state.structure.areas,
            density=state.density,
            core=state.wall.core,
            offsets=0 * state.wall.core if state.wall.offset is None else state.wall.offset,
            cored=state.wall.cored,
            pad_thickness=float(state.wall.pad.max()),
            pad_sides=state.wall.sides,
            pieces=outcome.pieces,
            source=source if as_drawn else None,
        )


class StiffenerFiles(ABC):
    """Writes the files of one kind of stiffeners into a folder."""

    def __init__(self, design: CadDesign, folder: Path) -> None:
        self.design, self.folder = design, folder

    @abstractmethod
    def write(self) -> dict[str, Any]:
        """Returns what the summary should say of the files. One that fails costs a warning, and not the others."""

    @abstractmethod
    def solids(self) -> list[Any]:
        """Returns the kernel's solids to unite with the skin, once the files are written."""

    @property
    def skin(self) -> tuple[Mesh, Array]:
        """Returns the mesh of the skin alone, and the thickness of its elements."""
        return self.design.mesh, self.design.core

    @property
    def stepped_skin(self) -> tuple[Mesh, Array] | None:
        """Returns the skin's mesh, and the heights (elements, 2) of its faces, if it is sized by bay."""
        return None

    @property
    def height(self) -> float:
        """Returns that of the highest rib, or 0 for other stiffeners."""
        return 0.0

    @property
    def promised(self) -> list[str]:
        """Returns the files whose loss is a failure of the run."""
        return []
