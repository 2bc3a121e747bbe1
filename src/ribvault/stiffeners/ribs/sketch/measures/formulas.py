"""Closed forms for one bay of the skin and one stretch of rib. Each works row by row, on arrays of any shape.

A bay is a shallow, simply supported rectangle, `length` by `width`, that buckles or vibrates in one sine wave each way.
See Timoshenko and Gere, "Theory of Elastic Stability", and Brush and Almroth, "Buckling of Bars, Plates, and Shells".
Forces are positive in tension. A *usage* is the applied load over the critical one.
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.sections import Section

_ALONG = np.array([0.0, 0.6, 1.0, 1.2, 1.45, 2.5])  # wave numbers along a bay, over the least across it
_ACROSS = np.array([1.0, 2.0, 3.5])
_AROUND_COLUMNS = np.array([0.0, 0.5, 1.0, 1.5, 2.2, 3.0])  # wave numbers across many ribs, over that along them
_SKIN_RESTRAINT = 1.2  # of a rib's turning, in skin rigidities per bay's width. The skin is itself near buckling


@dataclass(frozen=True, eq=False)
class BayWall:
    """The wall of each bay. Its rigidities are those of unit thickness."""

    bending: Array
    stretching: Array
    density: Array
    curvature_along: Array
    curvature_across: Array

    def __getitem__(self, rows: np.ndarray) -> "BayWall":
        return BayWall(*(column[rows] for column in vars(self).values()))

    def stiffness(self, thickness: Array, along: Array, across: Array) -> Array:
        """Returns the pressure that gives a wave of these wave numbers a unit amplitude."""
        squared = along**2 + across**2
        arching = (self.curvature_across * along**2 + self.curvature_along * across**2) / squared
        return self.bending * thickness**3 * squared**2 + self.stretching * thickness * arching**2

    def buckling(
        self,
        thickness: Array,
        length: Array,
        width: Array,
        along: Array,
        across: Array,
        shear: Array,
        left: Array,
        right: Array,
    ) -> Array:
        """The ribs on its `left` and `right` resist its turning with these torsional stiffnesses."""
        leading, rigidity = (1,) * np.ndim(width), self.bending * thickness**3

        def clamping(waves: Array) -> Array:
            """Returns 0 for sides that turn freely, and 1 for clamped ones. A rib serves two bays."""
            springs = [torsion * waves**2 * width / (2 * rigidity) for torsion in (left, right)]
            return (springs[0] / (springs[0] + 10) + springs[1] / (springs[1] + 10)) / 2

        waves_across = np.pi / width * _ACROSS.reshape(-1, 1, *leading)
        waves_along = np.maximum(np.pi / length, np.pi / width * _ALONG.reshape(-1, *leading))
        held = (
            clamping(waves_along)
            * rigidity
            * (0.5 * waves_along**2 + 4.14 * (np.pi / width) ** 2)
            * (np.pi / width) ** 2
        )
        softening = -along * waves_along**2 - across * waves_across**2
        direct = np.max(softening / (self.stiffness(thickness, waves_along, waves_across) + held), axis=(0, 1))
        coefficient = 5.34 + 3.64 * clamping(0.8 * np.pi / width) + 4 * np.minimum(width / length, 1.0) ** 2
        flat = coefficient * np.pi**2 * rigidity / width**2
        # A long curved strip gains as in Kromm's solution.
        arching = np.hypot(self.curvature_along, self.curvature_across) * width**2 / thickness
        sheared = shear / (flat * (1 + 0.0146 * arching**2) ** 0.25)
        return direct / 2 + np.sqrt(direct**2 / 4 + sheared**2)

    def column_buckling(self, thickness: Array, length: Array, rigidity: Array, force: Array) -> Array:
        """Ribs buckle with the skin between two crossings. Their `rigidity` and `force` are per width of skin."""
        along = np.pi / length
        across = along * _AROUND_COLUMNS.reshape(-1, *(1,) * np.ndim(length))
        return -force * along**2 / (rigidity * along**4 + self.stiffness(thickness, along, across).min(axis=0))

    def period(self, thickness: Array, length: Array, width: Array) -> Array:
        stiffnesses = [self.stiffness(thickness, np.pi / length, waves * np.pi / width) for waves in _ACROSS]
        return 2 * np.pi * np.sqrt(self.density * thickness / np.min(stiffnesses, axis=0))

    def _bent_by(self, thickness: Array, length: Array, width: Array, pressure: Array) -> Array:
        """Returns the pressure that bends the bay, less what its curvature carries."""
        along, across = np.pi / length, np.pi / width
        bending = self.bending * thickness**3 * (along**2 + across**2) ** 2
        return pressure * bending / self.stiffness(thickness, along, across)

    def stress(
        self, thickness: Array, length: Array, width: Array, along: Array, across: Array, shear: Array, pressure: Array
    ) -> Array:
        """Returns the von Mises stress at the middle of a long side, where the next bay clamps it."""
        slenderness = np.minimum(width / length, 1.0)
        bending = self._bent_by(thickness, length, width, pressure) * (width / thickness) ** 2 / 2
        bending = bending / (1 + 0.623 * slenderness**6)
        squares = []
        for face in (-1, 1):
            first, second = along / thickness + 0.3 * face * bending, across / thickness + face * bending
            squares.append(first**2 + second**2 - first * second + 3 * (shear / thickness) ** 2)
        return np.sqrt(np.maximum(*squares))

    def sag(self, thickness: Array, length: Array, width: Array, pressure: Array) -> Array:
        """Returns the deflection of a clamped bay's middle."""
        strip = np.abs(self._bent_by(thickness, length, width, pressure)) * width**4 / (384 * self.bending)
        return strip / thickness**3 / (1 + 1.056 * np.minimum(width / length, 1.0) ** 5)


@dataclass(frozen=True, eq=False)
class RibWall:
    """The section and the material of each stretch of rib."""

    section: Section
    modulus: Array
    poisson: Array

    def __getitem__(self, rows: np.ndarray) -> "RibWall":
        return RibWall(self.section, self.modulus[rows], self.poisson[rows])

    def _sideways(self, width: Array, flange: Array) -> Array:
        """Returns the flange's second moment about the web. An angle's shear centre gives way, and halves it."""
        return flange * width**3 / 12 * (1 if self._reach < 1 else 2)

    @property
    def _reach(self) -> float:
        return max((strip.offset for strip in self.section.strips), default=0.0)

    def _torsion(self, root: Array, tip: Array, *sizes: Array) -> tuple[Array, Array]:
        """Returns Saint-Venant's stiffness, and what the stresses at the root and the tip take from it."""
        height, web, width, flange = sizes
        constant = self.section.torsion_constant(np.reshape(sizes, (4, -1))).reshape(height.shape)
        of_flange = (flange * width * height**2 + self._sideways(width, flange)) * tip
        return self.modulus / (2 + 2 * self.poisson) * constant, -web * height**3 * (3 * tip + root) / 12 - of_flange

    def spare_torsion(self, root: Array, tip: Array, height: Array, web: Array, width: Array, flange: Array) -> Array:
        stiffness, softening = self._torsion(root, tip, height, web, width, flange)
        return np.maximum(stiffness - np.maximum(softening, 0.0), 0.0)

    def buckling(
        self,
        root: Array,
        tip: Array,
        length: Array,
        spacing: Array,
        skin: Array,
        height: Array,
        web: Array,
        width: Array,
        flange: Array,
    ) -> Array:
        """Returns the usage in tripping, or in the buckling of a web or flange. `root` and `tip` are stresses."""
        plate = self.modulus / (12 * (1 - self.poisson**2))
        stiffness, softening = self._torsion(root, tip, height, web, width, flange)
        warping = plate * (web * height) ** 3 / 3 + self.modulus * self._sideways(width, flange) * height**2
        spring = 1 / (height / (3 * plate * web**3) + spacing / (_SKIN_RESTRAINT * plate * skin**3))
        waves = np.maximum((spring / warping) ** 0.25, np.pi / length)
        tripping = softening / (stiffness + warping * waves**2 + spring / waves**2)
        if not self.section.has_flange:
            return tripping
        mean, gradient = -(root + tip) / 2, np.abs(root - tip) / 12
        of_web = (mean / 2 + np.hypot(mean / 2, gradient)) / (4 * np.pi**2 * plate * (web / height) ** 2)
        of_flange = -tip / (0.5 * np.pi**2 * plate * (flange / (self._reach * width)) ** 2)
        return np.max([tripping, of_web, of_flange], axis=0)
