"""The ribs' variable blocks. Their paths move the skin's nodes, and their sizes add the webs and flanges to those."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.stiffeners.ribs.meshing.rib_mesh import RibMesh
from ribvault.stiffeners.ribs.meshing.sliding import Sliding
from ribvault.stiffeners.ribs.meshing.strip_geometry import StripState
from ribvault.study.design.base import Design, VariableBlock
from ribvault.study.design.schedule import Stage

_MOST_SCALING = np.log(2.0)


class PathVariables(VariableBlock):
    """Each rib may slide sideways by up to `reach`."""

    moves_nodes = True

    def __init__(self, sliding: Sliding, unshaped: Array, reach: float) -> None:
        self.sliding, self._unshaped, self.first_step = sliding, unshaped, reach / 2
        self.lower, self.upper = np.full(sliding.count, -reach), np.full(sliding.count, reach)

    def start(self, stage: Stage) -> Array:
        return np.zeros(self.count)

    def apply(self, x: Array, stage: Stage, design: Design) -> Design:
        return replace(design, nodes=self.sliding.nodes(x, design.nodes - self._unshaped))

    def pullback(self, x: Array, stage: Stage, design: Design, derivative: Design) -> tuple[Array, Design]:
        gradient, for_nodes = self.sliding.pullback(x, design.nodes - self._unshaped, derivative.nodes)
        return gradient, replace(derivative, nodes=for_nodes)


class WallOffsets(VariableBlock):
    """This block has no variables. It offsets each bay's wall, so that one face of the skin stays flat."""

    first_step = 1.0

    def __init__(self, ribs: RibMesh, core: Array, is_reversed: Mask) -> None:
        """`core` is as for `SizeVariables`. `is_reversed` marks the skin's elements that face against the ribs' top."""
        assert ribs.flat_face
        self._flat_face, self._of_skin, self._core = ribs.flat_face, ribs.of_skin, core
        self._signs = np.where(is_reversed, -1.0, 1.0)
        self.lower = self.upper = np.zeros(0)

    def start(self, stage: Stage) -> Array:
        return np.zeros(0)

    def apply(self, x: Array, stage: Stage, design: Design) -> Design:
        core, offsets = design.fields.get("core", self._core), np.zeros(len(self._core))
        offsets[self._of_skin] = self._signs * self._flat_face.offsets(core[self._of_skin])
        return replace(design, fields=design.fields | {"offset": offsets})

    def pullback(self, x: Array, stage: Stage, design: Design, derivative: Design) -> tuple[Array, Design]:
        for_core = derivative.fields["core"].copy()
        for_core[self._of_skin] += self._flat_face.pullback(self._signs * derivative.fields["offset"][self._of_skin])
        return np.zeros(0), replace(derivative, fields=derivative.fields | {"core": for_core})


class SizeVariables(VariableBlock):
    """These are the logarithms of the heights and the gauges. The design before them has the skin's nodes only."""

    moves_nodes = True

    def __init__(self, ribs: RibMesh, core: Array, first_step: float) -> None:
        """`core` is the thickness of every element, unless an earlier block sets it."""
        self._ribs, self._core, self.first_step = ribs, core, first_step
        self.lower, self.upper = ribs.sizes.lower, ribs.sizes.upper

    def start(self, stage: Stage) -> Array:
        return self._ribs.sizes.start

    def entries(self, x: Array) -> Array:
        return self._ribs.sizes.entries(x)

    def _gradient(self, x: Array, for_entries: Array) -> Array:
        return self._ribs.sizes.pullback(x, for_entries)

    def _arguments(self, x: Array, design: Design) -> tuple[Array, Array, Array]:
        return design.nodes, design.fields.get("core", self._core)[self._ribs.of_skin], self.entries(x)

    def apply(self, x: Array, stage: Stage, design: Design) -> Design:
        nodes, core, entries = self._arguments(x, design)
        strips = self._ribs.geometry(nodes, core, entries)
        fields = {"core": np.r_[strips.thickness, core], "fill": np.r_[strips.fill, np.ones(len(core))]}
        return Design(np.vstack([nodes, strips.nodes]), design.fields | fields)

    def pullback(self, x: Array, stage: Stage, design: Design, derivative: Design) -> tuple[Array, Design]:
        ribs, for_core = self._ribs, derivative.fields["core"].copy()
        for_skin, for_strips = np.split(derivative.nodes, [len(design.nodes)])
        weights = StripState(for_strips, for_core[ribs.of_strips], derivative.fields["fill"][ribs.of_strips])
        through_nodes, through_core, for_entries = ribs.geometry.pullback(*self._arguments(x, design), weights)
        for_core[ribs.of_skin] += through_core
        before = Design(for_skin + through_nodes, derivative.fields | {"core": for_core})
        return self._gradient(x, for_entries), before


class ScaleVariables(SizeVariables):
    """Stock bars have no sizes to vary. These are the logarithms of factors on the sizes of each family of them."""

    def __init__(self, ribs: RibMesh, core: Array, first_step: float, scalings: Array) -> None:
        """Each row of `scalings` is one variable of a family, and marks which of a section's four sizes it scales."""
        super().__init__(ribs, core, first_step)
        rib, size = ribs.sizes.owners
        families = np.array([each.family for each in ribs.ribs])
        is_member = families[rib, None] == np.arange(families.max() + 1)
        self._scales = (is_member[:, :, None] * scalings.T[size, None]).reshape(len(rib), -1)
        # A bar that the user has fixed keeps its size.
        is_free = ~np.isin(np.arange(families.max() + 1), families[[each.fixed_thickness for each in ribs.ribs]])
        self.upper = np.repeat(np.where(is_free, _MOST_SCALING, 1e-6), len(scalings))
        self.lower = -self.upper

    def start(self, stage: Stage) -> Array:
        return np.zeros(self.count)

    def entries(self, x: Array) -> Array:
        return super().entries(self._ribs.sizes.start) * np.exp(self._scales @ x)

    def _gradient(self, x: Array, for_entries: Array) -> Array:
        return (for_entries * self.entries(x)) @ self._scales
