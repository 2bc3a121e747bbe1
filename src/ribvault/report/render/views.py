"""One coloured shape. The still pictures and the 3D view both draw these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.report.render.display_mesh import DisplayMesh
from ribvault.report.render.glyphs import Overlay, Symbols
from ribvault.report.render.palette import SKIN, Scale


@dataclass(frozen=True, eq=False)
class View:
    title: str
    mesh: DisplayMesh
    overlay: Overlay
    nodes: Array  # the mesh's, or those of another shape of it
    present: Mask  # false for the elements in holes
    values: Array  # of each element
    scale: Scale
    quantity: str = ""  # what the values are, with their unit; empty if they only tell parts apart
    displacements: Array | None = None  # (nodes, 3)
    case: int | None = None  # whose loads belong to it
    is_mode: bool = False
    marks: Sequence[Symbols] = ()  # that belong to this view alone

    @classmethod
    def plain(cls, title: str, mesh: DisplayMesh, overlay: Overlay) -> "View":
        count = len(mesh.elements)
        return cls(title, mesh, overlay, mesh.nodes, np.ones(count, dtype=bool), np.zeros(count), Scale.parts())

    def with_parts(self, stiffened: Array, name: str) -> "View":
        """Marks the stiffeners. `stiffened` is 1 on the elements of the ribs or pads, whichever `name` says."""
        return replace(self, values=stiffened, scale=Scale.parts("skin", name) if stiffened.any() else Scale.parts())

    def without_skin(self) -> "View":
        """Returns only the stiffeners of a view that has them marked."""
        title = f"The {self.scale.labels[1]}, without the skin"
        return replace(self, title=title, present=self.present & (self.values > 0))

    def coloured(self, title: str, quantity: str, values: Array, scale: Scale | None = None) -> "View":
        return replace(self, title=title, quantity=quantity, values=values, scale=scale or Scale.up_to_peak(values))

    @property
    def shows_layout(self) -> bool:
        return self.scale.ramp[0] == SKIN

    def facet_values(self) -> Array:
        """Returns facet values. A merged facet shows its peak, unless that would fatten pads or hide negatives."""
        if self.shows_layout or self.scale.low < 0:
            return self.values[self.mesh.kept_elements]
        return self.mesh.peaks(self.values)
