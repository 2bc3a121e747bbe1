"""Defines the tables of a study file that hold and load the structure."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from ribvault.study.config.part_tables import Beam, Coupling, Mass, Rod
from ribvault.study.config.values import (
    Name,
    NotNegative,
    Number,
    Place,
    Positive,
    Selector,
    Table,
    Vector,
    folded,
)

Freedom = Literal["x", "y", "z", "rx", "ry", "rz"]
DOF_NAMES = get_args(Freedom)

PRESSURE_KINDS = ("pressure", "hydrostatic", "pressure_field")
LOAD_KINDS = (
    *("force", "moment", "line_force", "area_force", "plan_force", "snow"),
    *PRESSURE_KINDS,
    *("gravity", "temperature", "displacement"),
)

_SAME_POINT = 1e-9  # relative: points in space are matched as they are typed


class PerDof(Table):
    x: Number | None = Field(None, description="Along x, in the support's axes.")
    y: Number | None = Field(None, description="Along y.")
    z: Number | None = Field(None, description="Along z.")
    rx: Number | None = Field(None, description="About x. Angles are in radians.")
    ry: Number | None = Field(None, description="About y.")
    rz: Number | None = Field(None, description="About z.")

    @model_validator(mode="after")
    def _has_a_value(self) -> Self:
        if not self.given(*DOF_NAMES):
            raise ValueError("this is empty; give some of " + ", ".join(DOF_NAMES))
        return self

    @property
    def values(self) -> tuple[float | None, ...]:
        return self.x, self.y, self.z, self.rx, self.ry, self.rz


class Axes(Table):
    x: Vector | None = Field(None, description="The direction of the first axis.")
    y: Vector | None = Field(None, description="Of the second. It is made square to the first.")
    z: Vector | None = Field(None, description="Of the third.")

    @model_validator(mode="after")
    def _has_two(self) -> Self:
        given = [axis for axis in (self.x, self.y, self.z) if axis is not None]
        if len(given) != 2:
            raise ValueError("give two of x, y and z; the third follows")
        overlap = sum(a * b for a, b in zip(*given))
        if abs(overlap) >= (1 - 1e-6) * math.hypot(*given[0]) * math.hypot(*given[1]):
            raise ValueError("the two axes must have a length, and must not be parallel")
        return self


class Support(Table):
    name: Name | None = Field(None, description="Under this key, the results give its force and moment on the shell.")
    at: Selector = Field(description="Where the shell is held. These points do not move with the shape.")
    fix: Literal["pinned", "clamped", "symmetry"] | Annotated[list[Freedom], Field(min_length=1)] | None = Field(
        None,
        description='The degrees of freedom that are held. "symmetry" takes the selection\'s plane for a mirror, '
        "in which the shape may slide.",
    )
    axes: Axes | Literal["surface"] | None = Field(
        None,
        description='Its own axes, as { x = [1, 0, 1], y = [0, 1, 0] }. With "surface", z is the normal, '
        "and x runs along a selected line. By default, the global ones.",
    )
    stiffness: PerDof | None = Field(None, description="Springs to the ground: totals, spread over the selection.")
    bed: PerDof | None = Field(None, description="Springs per area of a region, or per length of a line.")

    @property
    def held(self) -> tuple[str, ...]:
        """Returns the names of the DOFs that `fix` holds. Those of a symmetry plane depend on the plane."""
        if isinstance(self.fix, list):
            return tuple(self.fix)
        return {"pinned": DOF_NAMES[:3], "clamped": DOF_NAMES}.get(self.fix or "", ())

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if not self.given("fix", "stiffness", "bed"):
            raise ValueError('the support holds nothing; give fix, such as "pinned", or stiffness or bed')
        if self.fix == "symmetry" and (others := self.given("axes", "stiffness", "bed")):
            raise ValueError(f'fix = "symmetry" takes no {others[0]}; give that in a support of its own')
        for springs in filter(None, (self.stiffness, self.bed)):
            if any(value is not None and value < 0 for value in springs.values):
                raise ValueError("a spring's stiffness cannot be negative")
            if both := springs.given(*self.held):
                raise ValueError(f"{both[0]} is both fixed and on a spring; choose one")
        return self


class Liquid(Table):
    level: Number = Field(description="The z of the free surface.")
    weight: Positive = Field(description="Per volume: the density times gravity.")


class Load(Table):
    case: Name = Field("default", description="Loads of one case act together.")
    at: Selector = Field("all", description="Where the load acts.")
    force: Vector | None = Field(None, description="A total, spread evenly over the points, line or region.")
    footprint: tuple[Positive, Positive] | None = Field(
        None, description="The force moves: it acts on this rectangle in plan, wherever within `at` it does most harm."
    )
    moment: Vector | None = Field(None, description="A total, spread as forces wherever forces can carry it.")
    through: Vector | None = Field(None, description="The point at which force and moment act, on an arm if need be.")
    line_force: Vector | None = Field(None, description="Per length of a line.")
    area_force: Vector | None = Field(None, description="Per area of the surface.")
    plan_force: Vector | None = Field(None, description="Per area projected on the x-y plane.")
    snow: NotNegative | None = Field(None, description="Downwards, per area in plan, where nothing lies above.")
    pressure: Number | None = Field(None, description="Per area, pushing on the side that it comes from.")
    hydrostatic: Liquid | None = Field(None, description="A pressure of weight x (level - z), below the level.")
    pressure_field: Name | None = Field(
        None, description="A table of x, y, z and pressure, or a VTU or VTK file, relative to the study file."
    )
    side: Literal["top", "bottom", "inside", "outside"] | None = Field(
        None, description='Where a pressure comes from. The default is "top", the side to which the normal points.'
    )
    gravity: Vector | None = Field(None, description="An acceleration that acts on all that has mass.")
    temperature: Number | None = Field(None, description="A change of temperature. It needs material.expansion.")
    displacement: PerDof | None = Field(None, description="Moves degrees of freedom that a support holds.")
    constant: bool = Field(False, strict=True, description="A buckling or collapse factor does not scale this load.")

    @model_validator(mode="after")
    def _has_a_value(self) -> Self:
        if self.footprint and not any(self.force or ()):
            raise ValueError(
                "footprint is the rectangle that a moving force acts on; give force, such as [0, 0, -1000]"
            )
        if self.footprint and (others := [key for key in self.given(*LOAD_KINDS, "through") if key != "force"]):
            raise ValueError(f"only force moves with a footprint; give {others[0]} in a [[loads]] table of its own")
        if not self.given(*LOAD_KINDS):
            raise ValueError("the load has no value; give one of " + ", ".join(LOAD_KINDS))
        if self.through and not self.given("force", "moment"):
            raise ValueError("through is the point at which force and moment act; give one of them")
        if self.side and not self.given(*PRESSURE_KINDS):
            raise ValueError("side is where a pressure comes from; give one of " + ", ".join(PRESSURE_KINDS))
        return self


class Probe(Table):
    name: Name = Field(description="Its key in the results.")
    at: Selector = Field(description="One point.")


def same_point(first: Vector, second: Vector) -> bool:
    return math.dist(first, second) <= _SAME_POINT * math.hypot(*first)


class ConditionTables(Table):
    """The tables that are placed on the shell."""

    supports: list[Support] = Field([])
    loads: list[Load] = Field([])
    masses: list[Mass] = Field([])
    couplings: list[Coupling] = Field([])
    beams: list[Beam] = Field([])
    rods: list[Rod] = Field([])
    probes: list[Probe] = Field([])

    @property
    def members(self) -> dict[str, Rod]:
        """Returns the beams, then the rods, by their keys."""
        beams: dict[str, Rod] = {f"beams.{index}": beam for index, beam in enumerate(self.beams)}
        return beams | {f"rods.{index}": rod for index, rod in enumerate(self.rods)}

    @property
    def points_in_space(self) -> list[Vector]:
        """Returns the couplings' points and the members' ends that are nodes of their own."""
        ends = [end for member in self.members.values() for end in (member.start, member.end)]
        return [point for point in [*(each.point for each in self.couplings), *ends] if isinstance(point, tuple)]

    def names_point_in_space(self, selector: Selector) -> bool:
        point = selector.point if isinstance(selector, Place) else None
        return point is not None and any(same_point(point, other) for other in self.points_in_space)

    def condition_selectors(self) -> Iterator[tuple[str, Selector]]:
        """Lists each selector on the shell, after its key. Those that name a point in space are left out."""
        keyed: dict[str, Selector] = {}
        keyed |= {f"supports.{index}.at": support.at for index, support in enumerate(self.supports)}
        keyed |= {f"loads.{index}.at": load.at for index, load in enumerate(self.loads)}
        keyed |= {f"masses.{index}.at": mass.at for index, mass in enumerate(self.masses)}
        keyed |= {f"probes.{index}.at": probe.at for index, probe in enumerate(self.probes)}
        for key, member in self.members.items():
            places = {"at": member.at, "start": member.start, "end": member.end}
            keyed |= {f"{key}.{name}": at for name, at in places.items() if not (at is None or isinstance(at, tuple))}
        yield from ((key, at) for key, at in keyed.items() if not self.names_point_in_space(at))
        yield from ((f"couplings.{index}.at", coupling.at) for index, coupling in enumerate(self.couplings))

    def condition_faults(self) -> Iterator[str]:
        """Lists each fault as its key, cause and remedy."""
        of_supports = {f"supports.{index}": support.name for index, support in enumerate(self.supports)}
        for names in (of_supports, {key: member.name for key, member in self.members.items()}):
            taken: set[str] = set()
            for key, name in names.items():
                if name and folded(name) in taken:
                    yield f"{key}.name: {name!r} is taken. Give each its own name"
                taken.add(folded(name or ""))
        points = [coupling.point for coupling in self.couplings]
        for index, point in enumerate(points):
            if point and any(other and same_point(point, other) for other in points[:index]):
                yield f"couplings.{index}.point: another coupling has this point. Select both parts in one coupling"
