"""Parallel projections of a shell onto the page."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.report.render.display_mesh import DisplayMesh, area_normals


@dataclass(frozen=True, eq=False)
class Camera:
    axes: Array  # rows: to the right, up, and towards the viewer

    @classmethod
    def looking_from(cls, direction: Array) -> "Camera":
        towards = direction / np.linalg.norm(direction)
        right = np.cross([0, 0, 1] if abs(towards[2]) < 0.99 else [0, 1, 0], towards)
        right /= np.linalg.norm(right)
        return cls(np.array([right, np.cross(towards, right), towards]))

    @classmethod
    def facing(cls, mesh: DisplayMesh) -> "Camera":
        """Looks along the axis that shows the most of the shell, and from above in a near tie."""
        seen = np.abs(area_normals(mesh.nodes[mesh.elements])).sum(axis=0) * [1, 1.01, 1.2]
        return cls.looking_from(np.diag([1.0, -1.0, 1.0])[np.argmax(seen)])

    @classmethod
    def oblique(cls, mesh: DisplayMesh) -> "Camera":
        """Looks from above, with the longer side of the plan across the page."""
        length, width, _ = np.ptp(mesh.nodes, axis=0)
        direction = np.array([0.5, -0.86, 0.45] if length > 1.1 * width else [0.86, -0.5, 0.45])
        return cls.looking_from(direction + 0.3 * cls.facing(mesh).axes[2])

    def opposite(self) -> "Camera":
        return self.looking_from(-self.axes[2])

    @property
    def is_below(self) -> bool:
        return bool(self.axes[2, 2] < 0)

    def project(self, points: Array) -> Array:
        return points @ self.axes.T

    def lighting(self, normals: Array) -> Array:
        """Brightness from 0.6 to 1, under a lamp over the viewer's shoulder."""
        return 0.6 + 0.4 * np.abs(normals @ (np.array([-0.36, 0.48, 0.8]) @ self.axes))
