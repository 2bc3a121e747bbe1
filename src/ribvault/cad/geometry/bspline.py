"""B-spline spaces in one variable."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from ribvault.arrays import Array


@dataclass(frozen=True, eq=False)
class SplineSpace:
    """The splines of one degree on a clamped knot vector."""

    degree: int
    knots: Array

    @classmethod
    def uniform(cls, count: int, degree: int, start: float = 0.0, end: float = 1.0) -> "SplineSpace":
        """Returns `count` functions on equal spans. The degree drops if there are too few for it."""
        degree = min(degree, count - 1)
        return cls(degree, np.pad(np.linspace(start, end, count - degree + 1), degree, mode="edge"))

    @property
    def count(self) -> int:
        return len(self.knots) - self.degree - 1

    @property
    def domain(self) -> tuple[float, float]:
        return float(self.knots[0]), float(self.knots[-1])

    @property
    def breaks(self) -> Array:
        """The distinct knots, both ends included."""
        return np.unique(self.knots)

    @property
    def kinks(self) -> Array:
        """The inner knots at which a spline's slope may jump."""
        breaks, repeats = np.unique(self.knots, return_counts=True)
        return breaks[1:-1][repeats[1:-1] >= self.degree]

    def greville(self) -> Array:
        """Returns the parameter at which each coefficient acts."""
        means = np.lib.stride_tricks.sliding_window_view(self.knots[1:-1], self.degree).mean(axis=1)
        return np.clip(means, *self.domain)

    def basis(self, t: Array) -> sparse.csr_array:
        """Returns the basis, with one row per parameter and exactly `degree + 1` stored values in each."""
        return BSpline.design_matrix(np.clip(t, *self.domain), self.knots, self.degree)

    def elevated(self, degree: int) -> "SplineSpace":
        """Returns the smallest space of at least this degree that holds this one."""
        extra = max(degree - self.degree, 0)
        return SplineSpace(self.degree + extra, np.sort(np.r_[self.knots, np.repeat(self.breaks, extra)]))

    def inserted(self, knots: Array) -> "SplineSpace":
        return SplineSpace(self.degree, np.sort(np.r_[self.knots, knots]))

    def transfer_to(self, larger: "SplineSpace") -> Array:
        """Returns the matrix that gives a spline's coefficients in a space that holds this one."""
        sites = larger.greville()
        return np.linalg.solve(larger.basis(sites).toarray(), self.basis(sites).toarray())


def finer_breaks(breaks: Array, at_least: int, per_span: int = 1) -> Array:
    """Returns the breaks, with every span cut into equal parts so that there are `at_least` parts in all."""
    spans = len(breaks) - 1
    parts = max(per_span, -(-at_least // spans))
    return np.interp(np.arange(spans * parts + 1) / parts, np.arange(spans + 1), breaks)
