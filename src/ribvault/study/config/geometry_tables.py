"""Defines the tables of a study file that name the CAD and set the mesh."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from ribvault.cad.units import Unit
from ribvault.study.config.values import Count, Faces, Name, Place, Positive, Selector, Table


class Geometry(Table):
    file: Name = Field(description="IGES, STEP, geomdl JSON or a Nastran deck, relative to the study file.")
    unit: Unit = Field(description="The unit of every length in the study. The CAD is converted to it.")
    faces: Faces | Place | None = Field(
        None, description="The faces to use: numbers, names or a selector. All by default."
    )
    tolerance: Positive | None = Field(
        default=None, description="The widest gap between faces that is closed as a joint."
    )
    midsurface: bool = Field(
        False, strict=True, description="The file is a thin solid: use its mid-surface and its walls' thicknesses."
    )


class LocalSize(Table):
    at: Selector = Field(description="Where this size holds. Elements grow gradually with the distance from there.")
    size: Positive = Field(description="The elements' side there. Whole faces may also be coarser than the rest.")


class Meshing(Table):
    size: Positive | None = Field(
        default=None, description="The elements' side. The default gives about 2,500 elements."
    )
    divisions: tuple[Count, Count] | None = Field(
        default=None, description="Elements along u and v of one untrimmed patch."
    )
    local: list[LocalSize] | None = Field(
        default=None, description="Other sizes on some faces, edges, points or ranges."
    )
    levels: Annotated[int, Field(strict=True, ge=1, le=4)] = Field(
        default=1,
        description="How many meshes a run goes through, each twice as fine as the last and starting from its design.",
    )

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if self.size and self.divisions:
            raise ValueError("size and divisions exclude each other; keep one")
        if self.local and self.divisions:
            raise ValueError("local sizes need mesh.size, not mesh.divisions")
        return self

    def coarser(self, size: float) -> "Meshing":
        """Returns the next coarser level's settings. `size` is the present size, which may be the default."""
        if self.divisions:
            along_u, along_v = (math.ceil(count / 2) for count in self.divisions)
            return Meshing(divisions=(along_u, along_v), levels=self.levels - 1)
        return self.scaled(size, 2.0).model_copy(update={"levels": self.levels - 1})

    def scaled(self, size: float, factor: float) -> "Meshing":
        """Returns the settings with the present `size` and every local size multiplied by a factor."""
        local = self.local and [LocalSize(at=entry.at, size=factor * entry.size) for entry in self.local]
        return Meshing(size=factor * size, local=local, levels=self.levels)
