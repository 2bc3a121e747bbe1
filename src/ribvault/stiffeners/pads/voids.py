"""Models layers of micro-voids: each element has a lattice of rectangular holes, with two sides and an angle."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.dehomogenisation import distance_across
from ribvault.fem.helmholtz_filter import Filter
from ribvault.fem.materials.homogenisation import LARGEST_HOLE, SMALLEST_HOLE
from ribvault.stiffeners.pads.density import DensityVariables
from ribvault.study.config.stiffener_tables import Stiffeners
from ribvault.study.design.schedule import Stage
from ribvault.study.design.symmetry import Symmetry
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.laminates import angle_of
from ribvault.study.model.wall import Fields

_NAMES = "hole_a", "hole_b", "hole_angle"
_LOW, _SPAN = (
    np.array([SMALLEST_HOLE, SMALLEST_HOLE, -np.pi]),
    np.array([*[LARGEST_HOLE - SMALLEST_HOLE] * 2, 2 * np.pi]),
)
_ELEMENTS_PER_SPACING = 10  # by default, so that the mesh can follow the strips


class Voids(DensityVariables):
    """All three fields are filtered, the angle too, so that strips can follow it without a break."""

    def __init__(self, settings: Stiffeners, fe_model: FEModel, symmetry: Symmetry) -> None:
        start = self._start = fe_model.start_shell
        super().__init__(settings, start, fe_model.regions, symmetry)
        self._strips = DensityVariables(
            settings.model_copy(update={"radius": 1e-30}), start, fe_model.regions, symmetry
        )
        self._smooth = Filter(start.grid, start.nodes, self.radius)
        self._spacing = settings.spacing or _ELEMENTS_PER_SPACING * float(np.sqrt(np.median(start.areas)))
        # Angles count from the global axis that lies best along the whole shell.
        shadows = [angle_of(axis, start.grid, start.nodes) for axis in np.eye(3)]
        self._reference = max(shadows, key=lambda shadow: shadow[1].min().round(2))[0]
        self.lower, self.upper = np.zeros(3 * len(start.areas)), np.ones(3 * len(start.areas))

    def start(self, stage: Stage) -> Array:
        side = np.clip((np.sqrt(1 - self.first_share) - _LOW[0]) / _SPAN[0], 0, 1)
        return np.repeat([side, side, 0.5], self.count // 3)

    def move(self, stage: Stage) -> Array:
        return np.repeat([0.15, 0.15, 0.03], self.count // 3)

    def fields(self, x: Array, stage: Stage) -> Fields:
        a, b, angle = (low + span * self._smooth(part) for low, span, part in zip(_LOW, _SPAN, np.split(x, 3)))
        a, b = (
            np.where(self._regions.free, side, np.where(self._regions.always, SMALLEST_HOLE, LARGEST_HOLE))
            for side in (a, b)
        )
        return dict(zip(_NAMES, (a, b, angle + self._reference)), density=1 - a * b)

    def gradient(self, x: Array, stage: Stage, for_fields: Fields) -> Array:
        a, b, *_ = self.fields(x, stage).values()
        through_density = -b * for_fields["density"], -a * for_fields["density"]
        totals = [(for_fields[name] + extra) * self._regions.free for name, extra in zip(_NAMES, through_density)]
        totals.append(for_fields["hole_angle"])
        return np.concatenate([span * self._smooth.pullback(total) for span, total in zip(_SPAN, totals)])

    def to_threshold(self, x: Array, stage: Stage, nodes: Array) -> tuple[DensityVariables, Array]:
        """Returns two families of solid strips along the cells' walls, each as wide as its wall."""
        a, b, angle, density = self.fields(x, stage).values()
        shaped, depths = replace(self._start, nodes=nodes), []
        for turn, wall in ((0.0, 1 - b), (np.pi / 2, 1 - a)):
            phase = shaped.grid.gather(distance_across(shaped, angle + turn, density)).mean(axis=1) / self._spacing
            # A wall much thinner than an element cannot be a strip, and would only leave specks.
            thin = np.maximum(1 - wall * self._spacing / np.sqrt(shaped.areas), 0)
            depths.append(wall - 2 * np.abs(phase - np.round(phase)) - thin)
        return self._strips, self._strips.variables_of(np.clip(0.5 + np.maximum(*depths) / 2, 0, 1))
