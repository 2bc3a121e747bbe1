"""Pads have one variable per element, filtered along the surface and projected towards 0 or 1.

    density = H(F x)

F is a Helmholtz filter, and H a smoothed Heaviside step (Wang, Lazarov and Sigmund, "On projection methods, convergence
and robust formulations in topology optimization"). The wall then interpolates the pads' stiffness by SIMP.
"""

from itertools import permutations

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.helmholtz_filter import Filter
from ribvault.fem.structure import Structure
from ribvault.study.config.stiffener_tables import Stiffeners
from ribvault.study.design.base import Design, DistributedBlock, FieldBlock
from ribvault.study.design.schedule import Stage
from ribvault.study.design.symmetry import Symmetry
from ribvault.study.errors import SettingError
from ribvault.study.model.regions import Regions
from ribvault.study.model.wall import Fields

_DEFAULT_RADIUS = 0.07  # of the root of the area
_RIPPLE = 0.001  # of the start densities
_FIRST_SHARE = 0.7  # the start density, without a budget
_LARGEST_MOVE, _MOVE_TIMES_BETA = 0.3, 1.6  # the move limit is the lesser of the first, and the second over beta
# A pad carries load only where its filtered density is this far above one half.
_DEPTH_WITHOUT_CORE, _DEPTH_FOR_WIDTH = 0.04, 0.1
_JUST_WITHIN, _FAR_WITHIN = 0.01, 10.0  # levels
_TIE = 1e-6  # filtered values this close, such as mirror images, are thresholded alike


def project(filtered: Array, heaviside_beta: float) -> tuple[Array, Array]:
    """Returns the Heaviside projection, 1/2 + tanh(beta (filtered - 1/2)) / (2 tanh(beta / 2)), and its slope."""
    step, height = np.tanh(heaviside_beta * (filtered - 0.5)), 2 * np.tanh(heaviside_beta / 2)
    return 0.5 + step / height, heaviside_beta * (1 - step**2) / height


def unproject(density: float, heaviside_beta: float) -> float:
    return float(0.5 + np.arctanh((2 * density - 1) * np.tanh(heaviside_beta / 2)) / heaviside_beta)


def filter_radius(settings: Stiffeners, area: float, perforated: bool) -> float:
    """A filter wider than the least width and gap leaves few features that are too fine. Without a core there must
    be none, as the budget would pay for widening one member by dropping another."""
    width = (settings.min_width or 0) * (2 if perforated else 1)
    return max(settings.radius or _DEFAULT_RADIUS * float(np.sqrt(area)), width, settings.min_gap or 0)


class DensityVariables(FieldBlock, DistributedBlock):
    first_step = 0.5

    def __init__(self, settings: Stiffeners, start: Structure, regions: Regions, symmetry: Symmetry) -> None:
        _check_budget(settings, start.areas, regions)
        _check_sizes(settings, start.nodes)
        self.settings, self._grid, self._regions = settings, start.grid, regions
        self.radius = filter_radius(settings, start.areas.sum(), not regions.thickness.all())
        self._filter = Filter(start.grid, start.nodes, self.radius)
        # The variable of each free element.
        _, self._variable = np.unique(symmetry.representatives(start.centres)[regions.free], return_inverse=True)
        self.lower, self.upper = np.zeros(self._variable.max() + 1), np.ones(self._variable.max() + 1)

        # The share of a full layer that spreads the budget evenly over the free elements; with no budget, all of it.
        budget = (settings.volume_fraction or np.inf) * start.areas.sum() - start.areas[regions.always].sum()
        self.even_share = min(float(budget / start.areas[regions.free].sum()), 1.0)
        self.first_share = self.even_share if settings.volume_fraction else _FIRST_SHARE
        self._last: tuple[Array, Array] = np.zeros(0), np.zeros(0)
        self._centres = start.centres
        self._even_elements, self._even_nodes = symmetry.averaging(start.centres), symmetry.averaging(start.nodes)

    def start(self, stage: Stage) -> Array:
        """Starts even but for a trace of ripples, since around a tube or across a strip an even density is a saddle."""
        offsets = (self._centres - (self._centres.min(axis=0) + self._centres.max(axis=0)) / 2) / self.radius
        ripples = np.zeros(len(offsets))
        # Products of cosines, in every order of the axes, keep each symmetry that a box can have.
        for numbers in np.random.default_rng(0).normal(0, 0.7, (8, 3)):
            ripples += sum(np.cos(offsets * order).prod(axis=1) for order in permutations(numbers))
        ripples = self.variables_of((ripples - ripples.mean()) / (ripples.std() + 1e-12))
        return np.clip(unproject(self.first_share, stage.heaviside_beta) + _RIPPLE * ripples, 0, 1)

    def random_start(self, stage: Stage, random: np.random.Generator) -> Array:
        """Adds smooth waves to the even start, since the filter would wipe out noise."""
        waves = self._centres @ random.normal(0, 0.5 / self.radius, (3, 12)) + random.uniform(0, 2 * np.pi, 12)
        return np.clip(
            self.start(stage) + 0.1 * np.resize(self.variables_of(np.sin(waves).sum(axis=1)), self.count), 0, 1
        )

    def adopt(self, fields: Fields) -> Array | None:
        """The values have been filtered once, so they are sharpened to be filtered again."""
        usable = "filtered" in fields and self.settings.model == "density"
        return self.variables_of(project(fields["filtered"], 8.0)[0]) if usable else None

    def move(self, stage: Stage) -> Array:
        """A sharper projection magnifies each step."""
        return np.full(self.count, min(_LARGEST_MOVE, _MOVE_TIMES_BETA / stage.heaviside_beta))

    def fields(self, x: Array, stage: Stage) -> Fields:
        return {"density": project(self.filtered(x), stage.heaviside_beta)[0]}

    def apply(self, x: Array, stage: Stage, design: Design) -> Design:
        return Design(design.nodes, design.fields | self.fields(x, stage), self.erosion(stage))

    def erosion(self, stage: Stage) -> Array | float:
        """Returns the divisor of a density's odds that moves the projection's step up. What still carries load is
        no grey hinge, and not much narrower than the filter."""
        depth = _DEPTH_FOR_WIDTH if self.settings.min_width else _DEPTH_WITHOUT_CORE * (self._regions.thickness == 0)
        return np.exp(2 * stage.heaviside_beta * depth) if self.settings.model == "density" else 1.0

    def variables_of(self, values: Array) -> Array:
        """Returns the mean of the elements' values for each variable."""
        return np.bincount(self._variable, values[self._regions.free]) / np.bincount(self._variable)

    def to_threshold(self, x: Array, stage: Stage, nodes: Array) -> tuple["DensityVariables", Array]:
        """Returns nearly the same densities, which a threshold can cut to any area. Plateaus fill from the middle."""
        distances = np.linalg.norm(self._centres - self._centres.mean(axis=0), axis=1)
        return self, 0.99 * x + self.variables_of(0.008 * self.filtered(x) + 0.002 * (1 - distances / distances.max()))

    def _spread(self, x: Array) -> Array:
        values = self._regions.always.astype(float)
        values[self._regions.free] = x[self._variable]
        return values

    def filtered(self, x: Array) -> Array:
        """The result is cached, since each response asks again for the same design."""
        if not np.array_equal(x, self._last[0]):
            self._last = x.copy(), self._filtered(x)
        return self._last[1]

    def _filtered(self, x: Array) -> Array:
        return np.where(self._regions.free, self._even_elements @ self._filter(self._spread(x)), self._regions.always)

    def gradient(self, x: Array, stage: Stage, for_fields: Fields) -> Array:
        free = self._regions.free
        _, slope = project(self.filtered(x), stage.heaviside_beta)
        for_filtered = for_fields["density"] * slope * free
        for_elements = self._filter.pullback(self._even_elements.T @ for_filtered)
        return np.bincount(self._variable, for_elements[free]).astype(float)

    def level(self, x: Array, cut: float) -> Array:
        """Returns a smooth field on the nodes that is positive within the pads."""
        level = self._even_nodes @ self._filter.at_nodes(self._spread(x)) - cut
        return level_with_regions(level, self._grid, self._regions)


def level_with_regions(level: Array, grid: Connectivity, regions: Regions) -> Array:
    """Returns the nodal level set, made positive where pads always are and negative where they never are."""
    always, never, free = (
        np.bincount(grid.elements[kind].ravel(), minlength=len(level)) > 0
        for kind in (regions.always, regions.never, regions.free)
    )
    # A region's rim is just within it and its inside is far within, so that an outline hugs the rim.
    level = np.where(always, np.where(free, np.maximum(level, _JUST_WITHIN), _FAR_WITHIN), level)
    level = np.where(never, np.where(free, np.minimum(level, -_JUST_WITHIN), -_FAR_WITHIN), level)
    return np.where(always & never, 0.0, level)


def _check_budget(settings: Stiffeners, areas: Array, regions: Regions) -> None:
    least, most = areas[regions.always].sum() / areas.sum(), areas[~regions.never].sum() / areas.sum()
    if settings.volume_fraction and not least < settings.volume_fraction < most:
        raise SettingError(
            "stiffeners.volume_fraction",
            f"{settings.volume_fraction:g} leaves no choice: {least:.3g} of the area is always stiffened, "
            f"and at most {most:.3g} may be. Give a value between these, or change the regions.",
        )


def _check_sizes(settings: Stiffeners, nodes: Array) -> None:
    extent = float(np.ptp(nodes, axis=0).max())
    for key in settings.given("min_width", "min_gap"):
        if (size := getattr(settings, key)) >= extent:
            raise SettingError(
                f"stiffeners.{key}",
                f"{size:g} is more than the whole shell, which is {extent:.3g} across. Give it in geometry.unit.",
            )


def level_for_area(filtered: Array, areas: Array, target: float) -> float:
    """Returns the level above which the elements' areas add up most nearly to the target."""
    order = np.argsort(-filtered, kind="stable")
    values = np.r_[filtered.max() + 1e-3, filtered[order], filtered.min() - 1e-3]
    totals = np.r_[0.0, np.cumsum(areas[order])]
    gaps = np.flatnonzero(values[:-1] - values[1:] > _TIE)
    # Going over the budget counts for more than staying under it.
    excess = totals[gaps] - target
    best = gaps[np.argmin(np.where(excess > 0, 3 * excess, -excess))]
    return float(values[best] + values[best + 1]) / 2
