"""Defines the tables of a study file that say what is computed, what must hold, and what is optimised."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ribvault.study.config.values import Count, Name, Number, Positive, Selector, Table

GradientMethod = Literal[
    "mma",
    "mma-classic",
    "mma-secant",
    "mma-coupled",
    "gmma",
    "gcmma",
    "gcmma2",
    "gbmma",
    "conlin",
    "slp",
    "sqp",
    "oc",
    "projection",
    "spherical",
    "penalty",
]
Weight = Annotated[float, Field(strict=True, ge=0, le=1e30)]
ModeCount = Annotated[int, Field(strict=True, ge=0, le=100)]

OUTLAYS = frozenset({"mass", "cost"})  # what less material lowers
STRESS_LIMITS = ("stress", "tension", "compression", "failure_index")


class Units(Table):
    force: Literal["N", "kN", "MN", "lbf", "kip"] | None = Field(
        None, description="The unit of every force. It converts nothing: figures get units, and materials are checked."
    )
    show: bool = Field(
        True, strict=True, description="Off for a Nastran deck that is given by itself, as a deck states no units."
    )


class Combination(Table):
    name: Name = Field(description="Its key in the results.")
    factors: dict[str, Number] = Field(min_length=1, description="The factor on each load case.")
    weight: Weight = Field(1.0, description="Its weight in the strain energy that is minimised.")


class Analysis(Table):
    frequencies: ModeCount = Field(0, description="How many natural frequencies to report.")
    buckling_modes: ModeCount = Field(0, description="How many linear buckling factors to report.")
    stress_at: Literal["edges", "centres"] = Field(
        "edges",
        description="Where in an element the stress is taken. At its edges, the peak includes bending in the "
        "element's plane. Nastran reports it at the centre.",
    )
    inertia_relief: bool = Field(
        False, strict=True, description="Balance the loads on a structure without supports by its own inertia."
    )
    preload: Name | None = Field(None, description="The load case or combination under which frequencies are found.")
    fine_check: bool | None = Field(
        None,
        strict=True,
        description="Check the result on finer meshes, as runs do by default. With `true`, a mesh of over 25,000 "
        "elements is refined everywhere, and not only where its errors lie.",
    )


class CaseLimits(Table):
    """The limits that may differ between load cases."""

    stress: Positive | None = Field(None, description="The largest von Mises stress, at either face.")
    tension: Positive | None = Field(None, description="The largest principal tensile stress, at either face.")
    compression: Positive | None = Field(None, description="The largest principal compressive stress, as a size.")
    displacement: Positive | None = Field(None, description="The largest displacement.")
    failure_index: Positive | None = Field(
        None, description="The largest share of its Tsai-Wu failure load in any ply."
    )
    probes: dict[str, Positive] = Field({}, description="The largest displacement of each named probe.")
    buckling: Weight | None = Field(
        None,
        description="The least positive buckling factor. It is 1 by default where mass or cost is minimised; 0 lets "
        "the shell buckle.",
    )

    @property
    def kinds(self) -> set[str]:
        """Returns the kinds of response that are limited."""
        return {key for key, value in self if value and key not in ("case", "at", "specific")}


class SpecificLimits(CaseLimits):
    case: Name | Annotated[list[Name], Field(min_length=1)] | None = Field(
        None, description="The combinations or, with none, the load cases in which these values hold. All by default."
    )
    at: Selector = Field("all", description="The region in which they hold. They replace earlier values there.")

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if not self.kinds and self.buckling is None:
            raise ValueError("nothing is limited; give one of " + ", ".join(CaseLimits.model_fields))
        if self.at != "all" and (self.buckling is not None or self.probes):
            raise ValueError("buckling and probes belong to no region; give them an entry without `at`")
        return self


class Limits(CaseLimits):
    frequency: Positive | None = Field(None, description="The least natural frequency, in Hz.")
    collapse: Positive | None = Field(None, description="The least load factor at collapse. Turns [nonlinear] on.")
    mass: Positive | None = Field(None, description="The largest mass.")
    cost: Positive | None = Field(None, description="The largest cost, at the prices of [cost].")
    specific: list[SpecificLimits] = Field([], description="Other values for some cases or regions.")

    @property
    def kinds(self) -> set[str]:
        return super().kinds.union(*(entry.kinds for entry in self.specific))

    def limited_probes(self) -> Iterator[tuple[str, str]]:
        """Returns the key of each limit on a probe, and the probe's name."""
        tables = {"limits": self, **{f"limits.specific.{n}": entry for n, entry in enumerate(self.specific)}}
        for key, table in tables.items():
            for name in table.probes:
                yield f"{key}.probes.{name}", name


class Cost(Table):
    """The prices, in any one currency."""

    per_mass: Weight = Field(0.0, description="Of skin and ribs, in the study's unit of mass.")
    per_length: Weight = Field(0.0, description="Of rib, where it is joined to the skin.")
    per_piece: Weight = Field(0.0, description="Of each piece of rib. One that another crosses is two pieces.")
    per_joint: Weight = Field(0.0, description="Of each end of a piece that is welded to another rib.")
    labour: Weight = Field(
        1.0, description="Multiplies the three prices of work, so that a sweep can vary them as one."
    )

    def of_work(self, length: float = 0.0, pieces: float = 0.0, joints: float = 0.0) -> float:
        return self.labour * (self.per_length * length + self.per_piece * pieces + self.per_joint * joints)


class Optimize(Table):
    objective: Literal["strain_energy", "mass", "cost", "frequency", "buckling"] = Field(
        "strain_energy", description="The first three are minimised; the lowest frequency or buckling factor is raised."
    )
    combine: Literal["sum", "worst"] = Field(
        "sum", description="How the strain energies of cases or combinations count."
    )
    method: GradientMethod | Literal["genetic"] = Field("mma", description="The optimiser.")
    polish: GradientMethod | None = Field(None, description="Takes over from the genetic method's best design.")
    population: Annotated[int, Field(strict=True, ge=4, le=1000)] = Field(20, description="Of the genetic method.")
    generations: Count = Field(30, description="The most that the genetic method takes before a polish.")
    start: Annotated[int, Field(strict=True, ge=0, le=2**31)] = Field(
        0, description="0 starts evenly; another number seeds a random start."
    )
    start_from: Name | None = Field(
        None, description="The result folder of a run whose design is the start, relative to the study file."
    )
    seed: Annotated[int, Field(strict=True, ge=0, le=2**31)] = Field(0, description="Of the genetic method.")
    scheme: Literal["joint", "alternating"] = Field(
        "joint", description="Shape and stiffeners in one step, or a shape step and then a stiffener step."
    )
    max_iterations: Count = Field(150, description="May be raised later, to continue a study.")
    tolerance: Positive = Field(1e-3, lt=1, description="The relative change of the objective that ends the run.")
