"""Defines the study file's tables for materials."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ribvault.study.config.values import Name, NotNegative, Number, Positive, Range, Selector, Table, Vector

# The yield stress over Young's modulus: from below soft lead to above the most ductile plastics.
_YIELD_STRAINS = 5e-5, 0.1
_SAME_STRESS = 1e-3

HardeningTable = Annotated[list[tuple[NotNegative, Positive]], Field(min_length=1, max_length=1000)]


class Material(Table):
    E: Positive = Field(description="Young's modulus.")
    nu: float = Field(strict=True, gt=-1, le=0.5, description="Poisson's ratio.")
    density: Positive | None = Field(None, description="Mass per volume.")
    expansion: Number | None = Field(default=None, description="The thermal strain per degree.")
    yield_stress: Positive | None = Field(default=None, description="By von Mises. It acts in [nonlinear] only.")
    hardening: NotNegative | HardeningTable | None = Field(
        default=None,
        description="The slope of stress against plastic strain, or a table [[plastic strain, stress], ...] that "
        "stays level after its last row. By default none.",
    )

    @field_validator("yield_stress")
    @classmethod
    def _suits_the_modulus(cls, stress: float | None, info: ValidationInfo) -> float | None:
        modulus = info.data.get("E")
        if stress and modulus and not _YIELD_STRAINS[0] <= stress / modulus <= _YIELD_STRAINS[1]:
            raise ValueError(
                f"{stress:g} is {stress / modulus:.2g} times E = {modulus:g}, so one of them is in another unit; give "
                f"both in the same, in which a steel with this E yields at about {modulus * 355 / 210e3:.3g}"
            )
        return stress

    @field_validator("hardening")
    @classmethod
    def _rises_from_yield(cls, hardening: float | list | None, info: ValidationInfo) -> float | list | None:
        if hardening is None or not {"E", "yield_stress"} <= set(info.data):
            return hardening
        modulus, stress = info.data["E"], info.data["yield_stress"]
        if stress is None:
            raise ValueError("hardening begins at a yield stress, and there is none; add yield_stress")
        if isinstance(hardening, list):
            _check_hardening_table(hardening, modulus, stress)
        elif hardening > modulus:
            raise ValueError(f"the slope {hardening:g} is steeper than E = {modulus:g}; give it in the unit of E")
        return hardening


def _check_hardening_table(rows: list[tuple[float, float]], modulus: float, yield_stress: float) -> None:
    for number, (before, after) in enumerate(pairwise(rows), 2):
        if after[0] <= before[0]:
            raise ValueError(f"the plastic strain does not rise in row {number}; list [plastic strain, stress] by it")
        if after[1] < before[1]:
            raise ValueError(
                f"the stress falls from {before[1]:g} to {after[1]:g} in row {number}; end the table at its highest "
                "stress, since a material that softens has no result that is independent of the mesh"
            )
    (first_strain, first_stress), (last_strain, last_stress) = rows[0], rows[-1]
    if last_strain > 2:
        raise ValueError(f"{last_strain:g} is no plastic strain; give [plastic strain, stress], with 0.05 for 5%")
    if last_stress > 2 * _YIELD_STRAINS[1] * modulus:
        raise ValueError(f"the stress {last_stress:g} is too high for E = {modulus:g}; give it in the unit of E")
    if first_strain == 0 and abs(first_stress / yield_stress - 1) > _SAME_STRESS:
        raise ValueError(f"the table starts at {first_stress:g}, but yield_stress is {yield_stress:g}; make them equal")
    if first_stress < (1 - _SAME_STRESS) * yield_stress:
        raise ValueError(
            f"the stress falls from yield_stress = {yield_stress:g} to {first_stress:g} in row 1; give the whole "
            "stress at each plastic strain, in the unit of E"
        )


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
