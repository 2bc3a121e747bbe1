"""Defines the tables of a study file that describe the wall, and what a design may change."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ribvault.study.config.materials import Material
from ribvault.study.config.values import Faces, Place, Positive, Range, Selector, Table, Vector

Axis = Literal["x", "y", "z"]
Thickness = Annotated[float, Field(strict=True, ge=0, le=1e30)]
NetCount = Annotated[int, Field(strict=True, ge=2, le=60)]


class Shell(Table):
    thickness: Thickness = Field(description="The core. With 0, the shell is perforated wherever it has no pad.")


class Region(Table):
    at: Selector = Field(description="Where these settings hold. A later region overrides an earlier one.")
    thickness: Thickness | None = Field(None, description="Of the core.")
    material: Material | None = Field(None, description="Of the core and the stiffeners.")
    shape: Literal["held", "free"] | None = Field(None, description="Whether the region keeps its shape and place.")
    stiffeners: Literal["always", "never", "free"] | None = Field(
        None, description="Whether the region has stiffeners."
    )


class Envelope(Table):
    x: Range | None = Field(None, description="The least and the greatest x of the surface.")
    y: Range | None = Field(None, description="As x.")
    z: Range | None = Field(None, description="As x.")

    @property
    def ranges(self) -> dict[int, tuple[float, float]]:
        """Returns the ranges by the number of their axis."""
        return {axis: limits for axis, limits in enumerate((self.x, self.y, self.z)) if limits}


class Shape(Table):
    move: Literal["x", "y", "z", "normal", "xyz"] = Field("normal", description="The way that control points move.")
    bounds: Range = Field(description="How far a control point may move from its start.")
    control_points: Literal["file"] | Annotated[tuple[NetCount, ...], Field(min_length=2, max_length=3)] | None = Field(
        None,
        description='The design net along u and v of one face, or along x, y and z. "file" keeps the net of one face. '
        "The default suits the model.",
    )
    max_area: float = Field(1.1, strict=True, gt=0, description="Times the initial area; inf for no limit.")
    envelope: Envelope | None = Field(None, description="The ranges that the mid-surface must stay within.")

    @model_validator(mode="after")
    def _holds_the_start(self) -> Self:
        low, high = self.bounds
        if low > 0 or high < 0 or low == high:
            raise ValueError("bounds are moves from the start shape: they must hold 0 and leave room, as [-2, 2] does")
        return self


class Sizing(Table):
    bounds: tuple[Positive, Positive] | None = Field(None, description="The core's least and greatest thickness.")
    choices: list[Positive] | None = Field(None, description="Instead of bounds: the stock gauges.")
    per: Literal["face", "element", "bay"] = Field(
        "face", description="What has a thickness of its own. A bay is a field of skin between ribs."
    )
    at: Selector = Field("all", description="Where the core is sized.")
    groups: list[Faces | Place] = Field(
        [], description="Each shares one thickness: face numbers or names, or a selector. The rest follows `per`."
    )

    @property
    def group_places(self) -> list[Place]:
        return [group if isinstance(group, Place) else Place.model_construct(face=group) for group in self.groups]

    @model_validator(mode="after")
    def _leaves_a_choice(self) -> Self:
        if len(self.given("bounds", "choices")) != 1:
            raise ValueError("give either bounds or choices")
        if len(set(self.bounds or self.choices or ())) < 2 or (self.bounds and self.bounds[0] > self.bounds[1]):
            raise ValueError("give at least two different thicknesses, the least first")
        return self


class Symmetry(Table):
    mirror: list[Axis] = Field([], description="Planes through the middle of the model, by their normals.")
    rotation: Annotated[int, Field(strict=True, ge=2, le=72)] | None = Field(
        None, description="How many equal sectors."
    )
    axis: Axis | Vector = Field("z", description="The direction of the rotation's axis.")
    centre: Vector | None = Field(None, description="A point on that axis; by default the surface's centroid.")

    @model_validator(mode="after")
    def _has_an_axis(self) -> Self:
        if self.axis == (0, 0, 0):
            raise ValueError("the axis has no length; give a direction")
        return self
