"""The sizes, forces and stresses of a sketch's bays and ribs, which all its measures share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.ribs.sketch.analysis import SketchAnalysis
from ribvault.stiffeners.ribs.sketch.linearised import Linearised
from ribvault.stiffeners.ribs.sketch.measures.patches import Patches


@dataclass(frozen=True, eq=False)
class Measure:
    """Many values of one kind. Only the worst of each group is worth a row in the optimiser."""

    values: Linearised
    case: int = 0
    elements: Indices | None = None  # where they are
    groups: Indices | None = None
    patches: Indices | None = None  # whose width decides them
    fields: Array | None = None  # (values, nodes, 6): a further rib lowers each by about the share u K u
    is_of_modes: bool = False


class Members:
    """The bays and the ribs of one analysed design. Lists have an entry for each solved case."""

    def __init__(self, analysis: SketchAnalysis, patches: Patches, stretches: Indices) -> None:
        """`stretches` numbers the chords by the part of a rib that has a size of its own."""
        self.analysis, self.patches, self.stretches, self.canvas = analysis, patches, stretches, analysis.canvas
        self.wall, thickness = patches.wall(analysis), analysis.thickness[patches.hosts]
        self.bay_sizes = {"thickness": thickness, "length": patches.length, "width": patches.width}
        along, across = patches.pinning.T
        self.sizes_in_bending = {
            "thickness": thickness,
            "length": patches.length * along,
            "width": patches.width * across,
        }

    def of_patches(self, values: Linearised, case: int = 0) -> Measure:
        patches = self.patches
        return Measure(values, case, patches.hosts, patches.bay, np.arange(len(patches.bay)))

    def of_chords(self, values: Linearised, case: int, chords: Indices | slice = slice(None)) -> Measure:
        return Measure(values, case, self.analysis.cut.hosts[chords], self.stretches[chords])

    @cached_property
    def bay_forces(self) -> list[dict[str, Linearised]]:
        return [self.patches.forces(state.skin_forces) for state in self.analysis.cases]

    @cached_property
    def pressures(self) -> list[Array]:
        return [self.patches.pressures(self.analysis, case) for case in range(len(self.analysis.cases))]

    @cached_property
    def rib_strains(self) -> list[Linearised]:
        """Returns the stretch, the curvature and the shear, smoothed along each rib."""
        return [state.rib_strains[:, :3].mapped(self.analysis.cut.smoothing) for state in self.analysis.cases]

    def rib_stresses(self, case: int) -> list[tuple[Linearised, Linearised]]:
        """Returns the stress at the ribs' roots and at their tips, for each side of the skin that has ribs."""
        analysis, strains = self.analysis, self.rib_strains[case]
        modulus, foot = analysis.wall.modulus[analysis.cut.hosts], analysis.thickness[analysis.cut.hosts] * 0.5
        stretch, at_root, at_tip = strains[:, 0], strains[:, 1] * foot, strains[:, 1] * (foot + analysis.sizes[0])
        sides = analysis.profile.sides
        return [((stretch + at_root * side) * modulus, (stretch + at_tip * side) * modulus) for side in sides]

    def own_field(self, case: int, count: int) -> Array:
        """A rib that stiffens the whole case is taken to relieve its worst places too."""
        solved = self.analysis.solution.solved
        field = solved.displacements[case] / np.sqrt(max(2 * solved.strain_energies[case], 1e-300))
        return np.broadcast_to(field, (count, *field.shape))


def worst_of_groups(values: Array, groups: Indices) -> Indices:
    """Returns the index of the greatest value in each group."""
    order = np.lexsort((-values, groups))
    return order[np.diff(groups[order], prepend=-1) != 0]
