"""Gathers the tables of a study, and derives what follows from them."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import Field

from ribvault.nastran.files import is_deck
from ribvault.study.config.condition_tables import ConditionTables
from ribvault.study.config.design_tables import Region, Shape, Shell, Sizing, Symmetry
from ribvault.study.config.geometry_tables import Geometry, Meshing
from ribvault.study.config.goal_tables import (
    OUTLAYS,
    STRESS_LIMITS,
    Analysis,
    Combination,
    Cost,
    Limits,
    Optimize,
    Units,
)
from ribvault.study.config.materials import Laminate, Material
from ribvault.study.config.nonlinear_table import Nonlinear
from ribvault.study.config.stiffener_tables import Stiffeners
from ribvault.study.config.values import Selector, folded


class StudyTables(ConditionTables):
    """Each table is valid by itself. `Study` adds the checks between them."""

    geometry: Geometry
    units: Units = Field(default_factory=Units.model_construct)
    mesh: Meshing = Field(default_factory=Meshing.model_construct)
    material: Material
    shell: Shell | None = None
    laminates: list[Laminate] = Field([])
    regions: list[Region] = Field([])
    combinations: list[Combination] = Field([])
    shape: Shape | None = None
    stiffeners: Stiffeners | None = None
    sizing: Sizing | None = None
    symmetry: Symmetry | None = None
    analysis: Analysis = Field(default_factory=Analysis.model_construct)
    nonlinear: Nonlinear | None = None
    cost: Cost | None = None
    limits: Limits = Field(default_factory=Limits.model_construct)
    optimize: Optimize = Field(default_factory=Optimize.model_construct)

    @property
    def is_on_deck(self) -> bool:
        """Tells whether the geometry file is a Nastran deck, which brings its own mesh, walls, supports and loads."""
        return is_deck(Path(self.geometry.file))

    @property
    def cases(self) -> list[str]:
        """A study without loads has one empty case."""
        return list(self.case_spellings.values()) or ["default"]

    @property
    def case_spellings(self) -> dict[str, str]:
        """Returns the first spelling of each load case, by its folded name."""
        spellings: dict[str, str] = {}
        for load in self.loads:
            spellings.setdefault(folded(load.case), load.case)
        return spellings

    def case_named(self, name: str) -> str:
        """Letter case does not tell load cases apart; the first spelling counts."""
        return next((load.case for load in self.loads if folded(load.case) == folded(name)), name)

    @property
    def pads(self) -> Stiffeners | None:
        """Returns the stiffeners' table, if it describes layers of extra thickness."""
        return None if self.ribs or self.beads else self.stiffeners

    @property
    def ribs(self) -> Stiffeners | None:
        """Returns the stiffeners' table, if it describes ribs."""
        return self.stiffeners if self.stiffeners and self.stiffeners.are_ribs else None

    @property
    def beads(self) -> Stiffeners | None:
        """Returns the stiffeners' table, if it describes beads."""
        return self.stiffeners if self.stiffeners and self.stiffeners.are_beads else None

    @property
    def budget(self) -> float | None:
        """Returns the share of the area that pads may cover."""
        return self.pads.volume_fraction if self.pads else None

    @property
    def has_densities(self) -> bool:
        return bool(self.pads and self.pads.model == "density")

    @property
    def has_variables(self) -> bool:
        return bool(
            self.shape or self.stiffeners or self.sizing or any(laminate.variables for laminate in self.laminates)
        )

    @property
    def yields(self) -> bool:
        """Tells whether any wall has a yield stress."""
        materials = (self.material, *(region.material for region in self.regions))
        return any(material and material.yield_stress for material in materials)

    def is_about(self, response: str) -> bool:
        """Tells whether a response is minimised or limited. Buckling stands in for collapse while optimising."""
        if response == "buckling" and (self.limits.collapse or self.buckling_limit):
            return True
        return self.optimize.objective == response or response in self.limits.kinds

    @property
    def buckling_limit(self) -> float | None:
        """Returns the least buckling factor. Unless the study says otherwise, its lightest design may not buckle."""
        if self.limits.buckling is not None:
            return self.limits.buckling or None
        is_loaded = bool(self.loads) or self.is_on_deck
        return 1.0 if self.saves_material and is_loaded else None

    @property
    def saves_material(self) -> bool:
        """Whether mass or cost is minimised."""
        return self.optimize.objective in OUTLAYS

    @property
    def counts_material(self) -> bool:
        """Whether mass or cost is minimised or limited."""
        return any(map(self.is_about, OUTLAYS))

    @property
    def limits_stress(self) -> bool:
        """Tells whether a stress in an isotropic wall is limited."""
        return any(map(self.is_about, ("stress", "tension", "compression")))

    @property
    def has_peaks(self) -> bool:
        """Tells whether the peak of many values is minimised or limited, which needs shorter steps."""
        return any(map(self.is_about, (*STRESS_LIMITS, "frequency", "buckling")))

    @property
    def polishes(self) -> bool:
        """Tells whether the run only refines a coarser mesh's optimum. It cannot if a peak counts, as peaks move."""
        return self.mesh.levels > 1 and not (self.has_peaks or self.ribs)

    @property
    def alternates(self) -> bool:
        return bool(self.optimize.scheme == "alternating" and self.shape and self.pads)

    @property
    def cycle(self) -> int:
        """Returns the iterations that it takes to step every variable once."""
        return 2 if self.alternates else 1

    def selectors(self) -> Iterator[tuple[str, Selector]]:
        """Lists every selector, after its key."""
        for index, laminate in enumerate(self.laminates):
            yield f"laminates.{index}.at", laminate.at
        for index, region in enumerate(self.regions):
            yield f"regions.{index}.at", region.at
        yield from self.condition_selectors()
        for index, line in enumerate((self.ribs and self.ribs.lines) or ()):
            if line.at:
                yield f"stiffeners.lines.{index}.at", line.at
        if self.sizing:
            yield "sizing.at", self.sizing.at
            for index, place in enumerate(self.sizing.group_places):
                yield f"sizing.groups.{index}", place
        for index, specific in enumerate(self.limits.specific):
            yield f"limits.specific.{index}.at", specific.at

    def named_files(self) -> dict[str, str]:
        """Returns the data files besides the geometry, as the study writes their paths, by their keys."""
        return {
            f"loads.{index}.pressure_field": path
            for index, load in enumerate(self.loads)
            if (path := load.model_dump().get("pressure_field"))
        } | (self.stiffeners.stock_files if self.stiffeners else {})
