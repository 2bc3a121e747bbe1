"""Defines the study file's tables for materials."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ribvault.study.config.values import Name, Number, Positive, Range, Selector, Table, Vector


class Material(Table):
    E: Positive = Field(description="Young's modulus.")
    nu: float = Field(strict=True, gt=-1, le=0.5, description="Poisson's ratio.")
    density: Positive | None = Field(None, description="Mass per volume.")
    expansion: Number | None = Field(default=None, description="The thermal strain per degree.")


class Strength(Table):
    Xt: Positive = Field(description="Along the fibres, in tension.")
    Xc: Positive = Field(description="Along the fibres, in compression.")
    Yt: Positive = Field(description="Across the fibres, in tension.")
    Yc: Positive = Field(description="Across the fibres, in compression.")
    S: Positive = Field(description="In shear.")


class Laminate(Table):
    at: Selector = Field("all", description="Where the core is this laminate. A later one overrides an earlier one.")
    plies: list[Number | Name] = Field(
        min_length=1, description='Angles in degrees from the bottom up, or variables: "a", "-a".'
    )
    ply_thickness: Positive = Field(description="Of each ply.")
    direction: Vector = Field(
        (1.0, 0.0, 0.0), description="Its shadow on the surface is 0 degrees. Angles turn about the normal."
    )
    E1: Positive = Field(description="The modulus along the fibres.")
    E2: Positive = Field(description="The modulus across the fibres.")
    nu12: Number = Field(description="The major Poisson's ratio.")
    G12: Positive = Field(description="The shear modulus in the plane.")
    G13: Positive | None = Field(None, description="The transverse shear modulus along the fibres; by default G12.")
    G23: Positive | None = Field(None, description="The transverse shear modulus across the fibres; by default G12.")
    density: Positive | None = Field(None, description="Mass per volume.")
    strength: Strength | None = Field(None, description="For the ply failure index.")
    variables: dict[str, Number] = Field({}, description="The start angle of each variable.")
    bounds: Range = Field((-90.0, 90.0), description="Of the variables.")
    per: Literal["region", "face"] = Field("region", description="One set of variables, or one for each face.")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        named = {ply.lstrip("+-") for ply in self.plies if isinstance(ply, str)}
        if odd := named ^ set(self.variables):
            raise ValueError(f"{min(odd)!r} must stand both in plies and, with its start angle, in variables")
        if self.bounds[0] == self.bounds[1] or not all(
            self.bounds[0] <= start <= self.bounds[1] for start in self.variables.values()
        ):
            raise ValueError("the bounds must leave room, and hold each variable's start angle")
        if self.nu12**2 >= self.E1 / self.E2:
            raise ValueError("nu12 is impossible; its square must be less than E1 / E2")
        if not any(self.direction):
            raise ValueError("the direction has no length; give one along the shell")
        return self

    @property
    def thickness(self) -> float:
        return len(self.plies) * self.ply_thickness

    def quasi_isotropic(self) -> dict[str, float | None]:
        """Returns the material that these plies make when they lie evenly in all directions."""
        slack = 1 - self.nu12**2 * self.E2 / self.E1
        direct, mutual = (self.E1 + self.E2) / slack, self.nu12 * self.E2 / slack
        normal, cross = (3 * direct + 2 * mutual + 4 * self.G12) / 8, (direct + 6 * mutual - 4 * self.G12) / 8
        return {"E": normal - cross**2 / normal, "nu": min(cross / normal, 0.5), "density": self.density}
