"""Where a structure's nodes are, and how far they have turned."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ribvault.arrays import Array


@dataclass(frozen=True, eq=False)
class Configuration:
    moves: Array  # (nodes, 6): the translations, then the sum of all spins so far, in global axes
    turns: Array  # (nodes, 3, 3): rotation matrices

    @classmethod
    def at_rest(cls, node_count: int) -> "Configuration":
        return cls(np.zeros((node_count, 6)), np.tile(np.eye(3), (node_count, 1, 1)))

    def moved_by(self, increments: Array) -> "Configuration":
        """Returns the configuration after `increments` (nodes, 6): a translation, and a spin about fixed axes."""
        return Configuration(self.moves + increments, Rotation.from_rotvec(increments[:, 3:]).as_matrix() @ self.turns)

    @property
    def displacements(self) -> Array:
        """The translations, and the rotation vectors, whose length is at most pi, as (nodes, 6)."""
        return np.hstack([self.moves[:, :3], Rotation.from_matrix(self.turns).as_rotvec()])
