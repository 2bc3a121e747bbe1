"""Defines the kinds of value that a study file holds."""

import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("give the lower end first")
    return pair


# No consistent units need more than this range, and the cubes and products of the analysis stay finite within it.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e30, le=1e30)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=1e30)]
NotNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1e30)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1)]
Vector = tuple[Number, Number, Number]
Range = Annotated[tuple[Number, Number], AfterValidator(_ascending)]
Name = Annotated[str, Field(min_length=1)]
Faces = Count | Name | Annotated[list[Count | Name], Field(min_length=1)]


class Place(Table):
    """A part of the start geometry. Coordinates and faces narrow each other down."""

    point: Vector | None = Field(None, description="A point on the surface.")
    uv: tuple[Fraction, Fraction] | None = Field(None, description="A point, as shares of the face's u and v ranges.")
    x: Number | Range | None = Field(None, description="A plane, or the slab between two.")
    y: Number | Range | None = Field(None, description="As x.")
    z: Number | Range | None = Field(None, description="As x.")
    edge: Count | list[Count] | None = Field(None, description="Edge numbers, as `inspect` lists them.")
    face: Faces | None = Field(None, description="Face numbers or names, as `inspect` lists them. * matches any text.")

    @model_validator(mode="after")
    def _is_one_place(self) -> Self:
        keys = set(self.given(*type(self).model_fields))
        if not keys:
            raise ValueError("the selector is empty; give one of " + ", ".join(type(self).model_fields))
        if ("point" in keys and len(keys) > 1) or ("uv" in keys and keys - {"uv", "face"}):
            raise ValueError(f"{' and '.join(sorted(keys))} cannot be combined; use one entry for each place")
        return self

    @property
    def intervals(self) -> dict[int, tuple[float, float]]:
        """Returns the lowest and highest value of each limited coordinate."""
        limits = {axis: limit for axis, limit in enumerate((self.x, self.y, self.z)) if limit is not None}
        return {axis: limit if isinstance(limit, tuple) else (limit, limit) for axis, limit in limits.items()}


Selector = Literal["all", "boundary", "corners"] | Place


def listed(value: Any) -> list:
    return value if isinstance(value, list) else [value]


def folded(name: str) -> str:
    """Returns a key that ignores letter case, padding and the way that accents are stored."""
    return unicodedata.normalize("NFC", name).strip().casefold()
