"""Surfaces that double back on themselves: finding the folds, and ironing out small ones.

A loosely fitted or lofted surface may overshoot near a short side, so that its parameter lines run forwards, back and
forwards again. No mesh can follow that, and it is never meant.
"""

from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.bspline import SplineSpace, finer_breaks
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.seams import creases
from ribvault.cad.geometry.surface_grid import on_grid
from ribvault.cad.geometry.vectors import angle_between, unit_vectors
from ribvault.cad.messages import place_of

_ROWS, _STEPS = 24, 192  # the parameter lines that are followed, and the steps along each
_WINDOW = 0.25  # of a line's length to either side: its chord over this stretch is its general direction
_CUSP = np.radians(45)  # a line that turns further than this in one step has a cusp, not a bend
_REVERSAL = np.radians(170)
_SMOOTH = np.radians(30)  # the most that the mended control polygons turn at a point
_MOST_FOLDED = 0.05  # of the area: more than this is no slip of the fit, and is left for the user to mend
_NET = (12, 40)  # spans across and along the folded lines: enough to keep the repair local
_MAX_SWEEPS = 500


@dataclass(frozen=True, eq=False)
class Fold:
    axis: int  # the parameter whose lines double back
    place: Array
    share: float  # of the area that runs backwards
    is_local: bool  # it dies out, and so is not a feature of the section, such as a hem
    is_flat: bool  # the lines turn right round, so that the layers coincide

    @property
    def doubles_the_wall(self) -> bool:
        """A mesh that followed the fold would silently count much of the wall twice."""
        return self.is_flat and self.share > _MOST_FOLDED

    def describe(self) -> str:
        return (
            f"Its surface folds over itself near {place_of(self.place)}. Rebuild it in the CAD system, or leave it out."
        )


def find_fold(surface: Surface) -> Fold | None:
    for axis in (1, 0):
        oriented = surface if axis == 1 else surface.transposed()
        if oriented.v.count < 3:
            continue
        lines = _lines(oriented, finer_breaks(oriented.u.breaks, _ROWS))
        advances = _advances(lines)
        backwards: Mask = advances < -1e-7 * np.abs(advances).sum(axis=1).max()
        folded = backwards.any(axis=1) & _cusps(lines, _CUSP).any(axis=1)
        if folded.any() and not len(creases(oriented, 1)):
            worst = np.unravel_index(np.where(np.c_[folded], advances, 0).argmin(), advances.shape)
            share = -advances[backwards].sum() / np.abs(advances).sum()
            is_local, is_flat = not backwards.any(axis=1).all(), bool(_cusps(lines, _REVERSAL).any())
            return Fold(axis, lines[worst], float(share), is_local, is_flat)
    return None


def unfolded(face: Face, fold: Fold) -> Face | None:
    """Removes an untrimmed face's small fold, or returns None. The two sides that the folded lines join stay."""
    if face.loops or fold.share > _MOST_FOLDED or not fold.is_local:
        return None
    from scipy.ndimage import maximum_filter1d  # slow to load, and folds are rare

    surface = face.surface if fold.axis == 1 else face.surface.transposed()
    surface = surface.refined(_finer(surface.u, _NET[0]), _finer(surface.v, _NET[1]))
    net = surface.points.copy()
    # Laplacian smoothing of the control polygons, only where they turn sharply. A spline turns less than its polygon.
    for sweep in range(_MAX_SWEEPS):
        sharp = _cusps(net, _SMOOTH)
        if not sharp.any():
            break
        # Alone, a sharp point would only close up to its neighbours. A stubborn fold draws in more of them.
        sharp = maximum_filter1d(sharp, 3 + 2 * (sweep // 20), axis=1)
        net[:, 1:-1][sharp] = ((net[:, :-2] + 2 * net[:, 1:-1] + net[:, 2:]) / 4)[sharp]
    ironed = surface.with_points(net)
    if find_fold(ironed):
        return None
    return replace(face, surface=ironed if fold.axis == 1 else ironed.transposed())


def _finer(space: SplineSpace, spans: int) -> SplineSpace:
    return space.inserted(np.setdiff1d(finer_breaks(space.breaks, spans), space.breaks))


def _lines(surface: Surface, u: Array) -> Array:
    """Returns points along the lines of these u, of shape (lines, steps + 1, 3)."""
    return on_grid(surface, u, finer_breaks(surface.v.breaks, _STEPS, 4))[0]


def _cusps(lines: Array, angle: float) -> Mask:
    """Returns where the lines turn through more than this angle from one step to the next."""
    steps = np.diff(lines, axis=1)
    moving = np.linalg.norm(steps, axis=-1) > 1e-9 * np.ptp(lines, axis=(0, 1)).max()
    return (angle_between(steps[:, :-1], steps[:, 1:]) > angle) & moving[:, :-1] & moving[:, 1:]


def _advances(lines: Array) -> Array:
    """Returns how far each step goes in its line's general direction."""
    advances = []
    for line in lines:
        steps = np.diff(line, axis=0)
        stations = np.r_[0, np.linalg.norm(steps, axis=1).cumsum()]
        middles, reach = (stations[:-1] + stations[1:]) / 2, _WINDOW * stations[-1]
        chords = [np.interp(middles + reach, stations, x) - np.interp(middles - reach, stations, x) for x in line.T]
        advances.append(np.vecdot(steps, unit_vectors(np.column_stack(chords))))
    return np.array(advances)
