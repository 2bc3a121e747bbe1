"""Defines the tables of a study file for what is joined to the shell: masses, couplings, beams and rods."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ribvault.study.config.materials import Material
from ribvault.study.config.values import Name, NotNegative, Number, Place, Positive, Selector, Table, Vector

# The keys that each shape of section takes.
SECTION_SHAPES = {
    "round": {"diameter"},
    "tube": {"diameter", "wall"},
    "rectangle": {"width", "height"},
    "box": {"width", "height", "wall"},
    "I": {"width", "height", "web", "flange"},
    "area": {"area"},
    "general": {"area", "Iy", "Iz", "J"},
}


class Mass(Table):
    at: Selector = Field("all", description="Where the mass is carried. It is spread evenly there.")
    mass: Positive = Field(description="The total.")
    centre: Vector | None = Field(None, description="Its centre, if that lies off the selection. It adds no stiffness.")
    inertia: tuple[NotNegative, NotNegative, NotNegative] | None = Field(
        None, description="Its moments of inertia about x, y and z through its centre."
    )


class Coupling(Table):
    at: Selector = Field(description="The part of the shell that is tied to the point.")
    kind: Literal["rigid", "distributing"] = Field(
        description="A rigid coupling moves as one body. A distributing one spreads forces and adds no stiffness."
    )
    point: Vector | None = Field(
        None,
        description="Supports, loads, masses, probes and members reach the coupling by these coordinates. "
        "By default it is the selection's centre, and nothing can name it.",
    )


class CrossSection(Table):
    diameter: Positive | None = Field(None, description="Of a round bar, or with wall, the outer one of a tube.")
    width: Positive | None = Field(None, description="Of a rectangle; with wall, of a box; with web, of an I.")
    height: Positive | None = Field(None, description="Of the same, towards `up`.")
    wall: Positive | None = Field(None, description="The thickness of a tube or a box.")
    web: Positive | None = Field(None, description="The thickness of an I's web.")
    flange: Positive | None = Field(None, description="The thickness of an I's flanges.")
    area: Positive | None = Field(
        None, description="Of any other section. A rod needs no more, but cannot buckle then."
    )
    Iy: Positive | None = Field(None, description="Its second moment of area for bending towards `up`.")
    Iz: Positive | None = Field(None, description="Its second moment of area for bending sideways.")
    J: Positive | None = Field(None, description="Its torsion constant.")

    @property
    def shape(self) -> str | None:
        keys = set(self.given(*type(self).model_fields))
        return next((shape for shape, needed in SECTION_SHAPES.items() if keys == needed), None)

    @model_validator(mode="after")
    def _is_one_shape(self) -> Self:
        if self.shape is None:
            raise ValueError(
                "give diameter; diameter and wall; width and height; those and wall; those, web and flange; "
                "area alone for a rod; or area, Iy, Iz and J"
            )
        least = min(size for size in (self.diameter, self.width, self.height, self.area) if size)
        if self.wall and 2 * self.wall >= least:
            raise ValueError("the wall leaves no hollow; give a thinner one, or none for a solid section")
        if self.web and self.flange and (self.web > (self.width or 0) or 2 * self.flange >= (self.height or 0)):
            raise ValueError("the web must be thinner than the width, and the two flanges than the height")
        return self


class Rod(Table):
    name: Name | None = Field(None, description="Its key in the results.")
    at: Selector | None = Field(None, description="A line of the shell that it follows. Or give start and end.")
    start: Place | Vector | None = Field(
        None, description="A point of the shell, as { point = [x, y, z] }, or a point in space, as [x, y, z]."
    )
    end: Place | Vector | None = Field(None, description="As start. Supports reach a point in space by { point }.")
    section: CrossSection = Field(description="Its cross-section.")
    material: Material | None = Field(None, description="By default, the shell's.")
    stress_limit: Positive | None = Field(None, description="The largest stress in it. By default, limits.stress.")

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.given("at", "start", "end") not in (["at"], ["start", "end"]):
            raise ValueError("give either at, or both start and end")
        return self


class Beam(Rod):
    up: Vector | Literal["normal"] | None = Field(
        None, description='The direction of its height: by default z, or x for a column. "normal" is the shell\'s.'
    )
    offset: Number = Field(0.0, description="Of its centroid from the line, towards `up`.")
    hinges: Literal["start", "end", "both"] | None = Field(None, description="The ends that carry no bending moment.")

    @model_validator(mode="after")
    def _can_bend(self) -> Self:
        if self.section.shape == "area":
            raise ValueError("a beam's section needs Iy, Iz and J besides its area; without them, use [[rods]]")
        if self.stress_limit and self.section.shape == "general":
            raise ValueError("stress_limit needs the section's shape; give its sizes in place of area, Iy, Iz and J")
        if self.at is None and self.up == "normal":
            raise ValueError('up = "normal" is for a beam along the shell; give a direction')
        if self.up == (0, 0, 0):
            raise ValueError("up has no length; give a direction")
        if self.at is not None and self.hinges:
            raise ValueError("hinges are for a beam between start and end")
        return self
