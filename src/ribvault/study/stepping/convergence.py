"""These tests end a stage of the continuation, or the run. Each takes the history since the stage began."""

import numpy as np

from ribvault.arrays import Array
from ribvault.study.config.schema import Study

# Violations, as shares of the limit.
FEASIBLE = 1e-3  # counts as none
NEARLY_FEASIBLE = 0.02  # the next stage, or thresholding, changes a response by more than this

# An early stage only prepares the next, so it need not converge closely.
_LONGEST_STAGE = 15
_STAGE_TOLERANCE = 0.02
_STAGE_TOLERANCE_WITH_PEAKS = 0.003  # their steps are shorter, so the objective changes less in each
# This is for the pads. What they would gain after that is lost in thresholding.
_LONGEST_ADJUSTMENT = 12
_LONGEST_FAILING_ADJUSTMENT = 24  # sharp edges only creep, and another threshold mends a broken limit sooner
_LONGEST_REFINING = 24  # of the walls of beads

# The iterations over which the objective must be steady.
_SHORT_WINDOW, _WINDOW = 3, 5  # times the iterations that it takes to step every variable
_STALL_WINDOW = 12
_DRIFT_WINDOW = 20

_LOOSE = 3  # times the study's tolerance, where closer convergence would gain nothing
_STANDSTILL = 0.01  # times the study's tolerance: a step so short that the design has stopped


def _spread(values: Array, window: int) -> float:
    """Returns the relative range of the last few values; infinite while there are too few."""
    recent = values[-window:]
    return float(np.ptp(recent) / abs(recent[-1])) if len(recent) == window else np.inf


def stage_is_done(history: dict[str, Array], study: Study) -> bool:
    objectives = history["objective"]
    tolerance = _STAGE_TOLERANCE_WITH_PEAKS if study.has_peaks else _STAGE_TOLERANCE
    is_steady = _spread(objectives, _SHORT_WINDOW * study.cycle) < tolerance
    return len(objectives) >= _LONGEST_STAGE or (is_steady and history["violation"][-1] < NEARLY_FEASIBLE)


def has_settled(history: dict[str, Array], study: Study, is_adjustment: bool = False) -> bool:
    """Tells whether the last stage has converged, or can get no further.

    In an adjustment, a design that had settled follows new margins or corrections.
    """
    objectives, violations, step = history["objective"], history["violation"], history["step"][-1]
    tolerance = study.optimize.tolerance
    longest = _LONGEST_ADJUSTMENT if violations[-1] < NEARLY_FEASIBLE else _LONGEST_FAILING_ADJUSTMENT
    if study.beads:
        # Each clean pattern has a new mesh, so the figures never come quite to rest.
        is_steady = _spread(objectives, _WINDOW) < _LOOSE * tolerance
        longest = _LONGEST_ADJUSTMENT if is_adjustment else _LONGEST_REFINING
        if violations[-1] > FEASIBLE:
            return len(objectives) >= longest + _LONGEST_ADJUSTMENT
        return len(objectives) >= longest or is_steady
    if is_adjustment and study.has_densities and len(objectives) >= longest:
        return True
    if study.has_densities and study.limits_stress and violations[-1] < NEARLY_FEASIBLE:
        # It is the thresholded design that must hold, and thresholding moves a stress peak by more than this.
        return _spread(objectives, _WINDOW * study.cycle) < _LOOSE * tolerance
    if violations[-1] > FEASIBLE:
        # A limit that cannot be met: nothing improves any more.
        return max(_spread(objectives, _STALL_WINDOW), _spread(1 + violations, _STALL_WINDOW)) < _LOOSE * tolerance
    if not study.pads and step < _STANDSTILL * tolerance:
        return True
    if study.ribs and study.has_peaks:
        # Many ribs take turns at being the worst, and the search has brought the design near its optimum already.
        return _spread(objectives, (_SHORT_WINDOW if is_adjustment else _WINDOW) + 1) < _LOOSE * tolerance
    if study.polishes:
        return _spread(objectives, _SHORT_WINDOW * study.cycle) < _LOOSE * tolerance
    if _spread(objectives, _WINDOW * study.cycle) > tolerance:
        return False
    # An objective is flat near its optimum, so it settles before the shape does. With stiffeners that gap is lost
    # in their pattern. Without them, wait for the shape to stop, or for its drift to prove worthless.
    return bool(study.stiffeners) or step < tolerance or _spread(objectives, _DRIFT_WINDOW) < tolerance
