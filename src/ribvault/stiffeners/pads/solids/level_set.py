"""Finds which nodes a field puts inside the pads at a given level."""

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.mesh.data import Mesh, element_areas, element_sides

_SPECK = 0.25  # of an element's area: smaller islands and holes are dropped
_S, _T = (np.mgrid[:4, :4].reshape(2, -1) + 0.5) / 4
_BILINEAR = np.array([(1 - _S) * (1 - _T), _S * (1 - _T), _S * _T, (1 - _S) * _T])


def covered_areas(mesh: Mesh, values: Array) -> Array:
    """Returns how much of each element has a positive field. Samples near zero count in part, for smoothness."""
    corners = values[mesh.elements]
    between_samples = np.maximum(np.ptp(corners, axis=1, keepdims=True) / 4, 1e-100)
    return element_areas(mesh) * np.clip(0.5 + corners @ _BILINEAR / between_samples, 0, 1).mean(axis=1)


class LevelField:
    """Areas here are quick estimates, from 16 samples in each element."""

    def __init__(self, mesh: Mesh, values: Array) -> None:
        self.mesh, self.values = mesh, values
        self.areas = element_areas(mesh)
        self._samples = values[mesh.elements] @ _BILINEAR
        order = np.argsort(-self._samples, axis=None)
        self._descending = self._samples.ravel()[order]
        self._enclosed = np.cumsum(self.areas[order // len(_S)]) / len(_S)

    def level_for(self, area: float) -> float:
        return float(np.interp(area, self._enclosed, self._descending))

    def inside(self, level: float) -> tuple[Mask, Mask]:
        """Returns the nodes inside, specks aside; and the elements whose centres are, which decides a saddle."""
        centres = self._samples.mean(axis=1) > level
        share = (self._samples > level).mean(axis=1)
        nodes = self.values > level
        nodes = nodes & ~self._specks(nodes, centres, share)
        return nodes | self._specks(~nodes, ~centres, 1 - share), centres

    def _specks(self, nodes: Mask, centres: Mask, share: Array) -> Mask:
        """Finds the nodes whose connected group covers too little. `share` is how much of each element is covered."""
        elements, count = self.mesh.elements, len(nodes)
        sides = element_sides(elements)
        links = np.concatenate([sides, elements[centres][:, ::2], elements[centres][:, 1::2]])
        links = links[nodes[links].all(axis=1)]
        group = group_numbers(count, links)
        members = nodes[elements]
        covered = members * (share / np.maximum(members.sum(axis=1), 1))[:, None]
        return nodes & (np.bincount(group[elements].ravel(), covered.ravel(), count) < _SPECK)[group]
