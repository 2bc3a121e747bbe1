"""Defines the stiffeners' table of a study file: pads of extra thickness, ribs, or beads pressed into the skin."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ribvault.study.config.values import Count, Name, Positive, Selector, Table, Vector

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")  # the last three are told to be saved as CSV
_PAD_KEYS = ("volume_fraction", "radius", "spacing", "min_width")
_BEAD_KEYS = ("width", "wall_angle")
_WALL_ANGLE = 60.0
_WELDED_KEYS = ("stock", "max_sections", "min_angle")
_RIB_KEYS = ("process", *_WELDED_KEYS, "draft", "height", "flange", "volume", "layout", "lines", "choices")


def _least_first(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("give the least first")
    return pair


Size = Positive | Annotated[tuple[Positive, Positive], AfterValidator(_least_first)]


def range_of(size: float | tuple[float, float]) -> tuple[float, float]:
    return size if isinstance(size, tuple) else (size, size)


class Flange(Table):
    width: Size = Field(description="From edge to edge: [least, most], or one number to fix it.")
    thickness: Size = Field(description="[least, most], or one number to fix it.")


class RibLine(Table):
    """A rib that the user draws. It is always kept."""

    at: Selector | None = Field(None, description="A line: a plane's cut, or edges.")
    path: Annotated[list[Vector], Field(min_length=2, max_length=10_000)] | None = Field(
        None, description="Instead: points, whose polygon is projected on the skin."
    )
    height: Positive | None = Field(None, description="Fixes it for this rib.")
    thickness: Positive | None = Field(None, description="Fixes the web's for this rib.")
    section: Name | None = Field(None, description="Instead of both: fixes this rib's stock section.")

    @model_validator(mode="after")
    def _has_one_course(self) -> Self:
        if len(self.given("at", "path")) != 1:
            raise ValueError("give either at, such as { x = 500 }, or path")
        if self.section and self.given("height", "thickness"):
            raise ValueError("a section has its own height and thickness. Leave those out")
        return self


class Stiffeners(Table):
    profile: Literal["blade", "tee", "angle", "pad", "bead"] | None = Field(
        None, description="The ribs' cross-section, or beads. Without it, the stiffeners are pads."
    )
    process: Literal["milled", "welded", "moulded"] | None = Field(
        None,
        description='Ribs: "milled" by default, on any path; "welded", each in one plane; or "moulded", along draw.',
    )
    side: Literal["both", "top", "bottom", "draw"] = Field(
        "both",
        description='The top is where the face\'s normal points. For ribs and beads the default is "top"; '
        'for moulded ribs it is "draw", the side that faces that way.',
    )
    thickness: Size | None = Field(
        None, description="Of a rib's web: [least, most], or one number to fix it. Of a pad: the layer on each side."
    )
    min_gap: Positive | None = Field(None, description="The least gap between stiffeners that do not meet.")

    height: Size | None = Field(
        None, description="Ribs: the most, from the skin's face to the tip; or [least, most]. Beads: that of all."
    )
    flange: Flange | None = Field(None, description="Ribs: of a tee or an angle.")
    volume: Positive | None = Field(
        None, description="Ribs: the most that all may have. Optional if mass is minimised or limited."
    )
    layout: Literal["free", "stringers", "grid", "isogrid", "given"] | None = Field(
        None, description='Ribs: "free" by default; a regular pattern; or "given" for the lines alone.'
    )
    lines: list[RibLine] | None = Field(None, description="Ribs that you draw.")
    choices: Annotated[list[Positive], Field(min_length=1)] | None = Field(
        None, description="Ribs: the stock gauges that a web may have, within its thickness."
    )
    stock: Name | Annotated[list[Name], Field(min_length=1, max_length=1000)] | None = Field(
        None,
        description='Welded ribs: sections such as "HP 120x7"; "flat bars", "bulb flats", "angles" or "tees"; or a CSV '
        "file. It replaces profile, thickness and flange, and height only narrows it.",
    )
    max_sections: Count | None = Field(None, description="Welded ribs: how many sections or web gauges may be used.")
    min_angle: float | None = Field(
        None, strict=True, ge=10, le=90, description="Welded ribs: in degrees, between two that meet; 30 by default."
    )
    draft: float | None = Field(
        None, strict=True, ge=0, lt=45, description="Moulded ribs: in degrees, on each side; 1 by default."
    )

    width: Positive | None = Field(None, description="Beads: the least, at the foot.")
    wall_angle: float | None = Field(
        None, strict=True, ge=5, le=90, description="Beads: the steepest, in degrees from the sheet; 60 by default."
    )
    draw: Vector | None = Field(
        None,
        description="Moulded ribs: the way they stand. Beads: the press's direction; by default the skin's normal.",
    )

    volume_fraction: float | None = Field(
        None,
        strict=True,
        gt=0,
        lt=1,
        description="Pads: their area over the initial area. Optional if mass is minimised or limited.",
    )
    radius: Positive | None = Field(
        None, description="Pads: the filter's radius. The default follows the model's size."
    )
    model: Literal["density", "voids"] = Field(
        "density", description="Pads: penalised densities, or a lattice of micro-voids."
    )
    spacing: Positive | None = Field(
        None, description="Pads: of the strips that micro-voids become; by default ten elements."
    )
    min_width: Positive | None = Field(None, description="Pads: their least width.")

    @property
    def are_ribs(self) -> bool:
        return not self.are_beads and (self.profile not in (None, "pad") or self.stock is not None)

    @property
    def are_beads(self) -> bool:
        return self.profile == "bead"

    @property
    def steepest_wall(self) -> float:
        """Returns the largest angle of a bead's wall, in radians."""
        return math.radians(self.wall_angle or _WALL_ANGLE)

    @property
    def has_web_gauges(self) -> bool:
        """Whether webs are cut from plate of a few thicknesses only."""
        return bool(not self.stock and (self.choices or self.max_sections))

    @property
    def stock_files(self) -> dict[str, str]:
        """Returns the tables of sections that the stock names, by their keys."""
        stock = self.stock or []
        entries = {"": stock} if isinstance(stock, str) else {f".{index}": entry for index, entry in enumerate(stock)}
        return {f"stiffeners.stock{key}": own for key, own in entries.items() if own.lower().endswith(_TABLE_SUFFIXES)}

    @property
    def pad_thickness(self) -> float:
        assert self.thickness
        return range_of(self.thickness)[1]

    @model_validator(mode="before")
    @classmethod
    def _ribs_are_on_top(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("stock"):
            return {"side": "top", "process": "welded"} | data
        if isinstance(data, dict) and data.get("process") == "moulded":
            data = {"side": "draw", "profile": "blade"} | data
        if not isinstance(data, dict) or data.get("profile") in (None, "pad"):
            return data
        gauges = data.get("choices")
        has_gauges = isinstance(gauges, list) and gauges and all(isinstance(each, int | float) for each in gauges)
        return {"side": "top"} | ({"thickness": [min(gauges), max(gauges)]} if gauges and has_gauges else {}) | data

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        if self.process != "moulded" and self.side == "draw":
            raise ValueError('side = "draw" is for moulded ribs. Give "top", "bottom" or "both"')
        if self.given("draw") and not (self.are_beads or self.process == "moulded"):
            raise ValueError(
                'draw is for beads and moulded ribs. Set profile = "bead" or process = "moulded", or remove it'
            )
        if not self.are_beads and (keys := self.given(*_BEAD_KEYS)):
            raise ValueError(f'{keys[0]} is for beads. Set profile = "bead", or remove it')
        fault_of_kind = self._bead_fault if self.are_beads else self._rib_fault if self.are_ribs else self._pad_fault
        if fault := fault_of_kind():
            raise ValueError(fault)
        return self

    def _bead_fault(self) -> str | None:
        foreign = [key for key in (*_WELDED_KEYS, *_RIB_KEYS, *_PAD_KEYS, "thickness") if key != "height"]
        if keys := self.given(*foreign) + ["model"] * (self.model != "density"):
            return f"{keys[0]} is not for beads, which are pressed into the sheet and add no material. Remove it"
        if not isinstance(self.height, float):
            return "height must be one number for beads. Give the height that all of them have"
        if self.width is None:
            return "width is missing. Give the beads' least width, at the foot"
        if self.draw is not None and not any(self.draw):
            return "draw has no direction. Give one such as [0, 0, 1], or leave it out for the skin's normal"
        walls = 2 * self.height / math.tan(self.steepest_wall)
        if self.width < walls * (1 - 1e-9):
            return (
                f"width = {self.width:g} is too narrow for a bead {self.height:g} high: at "
                f"{math.degrees(self.steepest_wall):g}° its two walls alone are {walls:.4g} wide. "
                "Raise width or wall_angle, or lower height"
            )
        return None

    def _pad_fault(self) -> str | None:
        if keys := self.given(*_RIB_KEYS):
            return f'{keys[0]} is for ribs. Add profile = "blade", "tee" or "angle", or remove it'
        if self.thickness is None:
            return 'thickness is missing. Give the thickness of the pads or, for ribs, add profile = "blade"'
        if isinstance(self.thickness, tuple):
            return 'thickness is one number for pads. For ribs, add profile = "blade", "tee" or "angle"'
        return None

    def _rib_fault(self) -> str | None:
        if keys := self.given(*_PAD_KEYS) + ["model"] * (self.model != "density"):
            return f"{keys[0]} is for pads. Remove it; the ribs' material is limited by volume"
        if self.layout == "given" and not self.lines:
            return 'layout = "given" needs ribs. Add a [[stiffeners.lines]] table'
        if self.process != "welded" and (keys := self.given(*_WELDED_KEYS)):
            return f'{keys[0]} is for welded ribs. Set process = "welded", or remove it'
        if self.process == "moulded":
            return self._mould_fault()
        if self.draft is not None:
            return 'draft is for moulded ribs. Set process = "moulded", or remove it'
        return self._stock_fault() if self.stock else self._plate_fault()

    def _mould_fault(self) -> str | None:
        if self.profile != "blade" or self.flange:
            return 'a flange would be an undercut, so moulded ribs are blades. Give profile = "blade", and no flange'
        if self.draw is None or not any(self.draw):
            return "moulded ribs need draw, the way that the part leaves the mould. Give one such as draw = [0, 0, 1]"
        if self.choices or any(line.section for line in self.lines or ()):
            return "moulded ribs come from no stock, so they have no choices or section. Give a thickness instead"
        return "height is missing. Give the ribs' greatest height above the skin" if self.height is None else None

    def _stock_fault(self) -> str | None:
        if keys := self.given("flange", "choices"):
            return f"{keys[0]} has no use with stock, whose sections have their own sizes. Remove one of the two"
        if any(line.height or line.thickness for line in self.lines or ()):
            return 'a line has a height or a thickness, but ribs come from stock. Give it a section, such as "FB 100x8"'
        return None

    def _plate_fault(self) -> str | None:
        if any(line.section for line in self.lines or ()):
            return "a line has a section, but there is no stock. List the sections as stock"
        if self.thickness is None:
            return "thickness is missing. Give the web's, or [least, most]"
        if self.height is None:
            return "height is missing. Give the ribs' greatest height above the skin"
        if (self.flange is None) != (self.profile == "blade"):
            if self.flange:
                return 'a blade has no flange. Remove it, or give profile = "tee" or "angle"'
            return "flange is missing. Give it as flange = { width = [10, 40], thickness = [2, 8] }"
        least, most = range_of(self.thickness)
        if outside := [gauge for gauge in self.choices or () if not least <= gauge <= most]:
            return f"choices has {outside[0]:g}, which lies outside thickness. Widen thickness, or leave it out"
        return self._flange_fault(self.flange, range_of(self.height)[1], least) if self.flange else None

    def _flange_fault(self, flange: Flange, height: float, web: float) -> str | None:
        lowest = min([height, *(line.height for line in self.lines or () if line.height)])
        if range_of(flange.thickness)[1] >= lowest / 1.5:
            return "flange.thickness leaves no web, since a height includes the flange. Raise the height"
        if range_of(flange.width)[1] <= web:
            return "flange.width is no more than the web's thickness. Widen it, or use a blade"
        return None
