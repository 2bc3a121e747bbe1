"""The settings of the search for a layout."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchSettings:
    """Merits are logarithms, so a difference of two is a share of the objective."""

    # The meshes of the trials. They are the search's own, so that the layout does not depend on the study's.
    elements: int = 900
    most_elements: int = 7_000
    elements_across_bay: int = 3  # overrates buckling by a tenth, but for every layout alike
    slack: float = 0.3  # of an element of the first mesh: how far a path may lie from where it belongs

    # Sketches.
    sketch_elements: tuple[int, int] = (500, 2_000)  # the usual count, and the most
    sketch_steps: int = 8  # for a regular pattern
    error_of_sketches: float = 0.03  # between similar layouts
    margin_to_keep: float = 0.015  # behind its rival, beyond which a sketch's ribs are not stored
    most_regular_finalists: int = 3
    most_rivals: int = 2
    hot_spot: float = 0.1  # by which a rival must end behind the sketch of another weave, for that to be finished too
    most_steps_of_rival: int = 40
    checks_of_rival: int = 1  # on finer meshes

    # The counts of regular patterns.
    most_bays: int = 64  # across the skin
    first_bays: tuple[int, int] = (3, 9)  # the fewest and the most across the skin
    bays_without_budget: int = 8
    most_climbs: int = 4  # side by side, at first
    most_rounds_of_counts: int = 10
    first_margin: float = 0.4  # behind the best, at most, for a weave to stay in the race. It halves in each round
    last_margin: float = 0.04
    promising: float = 0.08  # behind the best, at most, for a further weave to have its counts varied
    first_factor: float = 1.5  # on a count
    last_factor: float = 1.08
    least_gain: float = 0.003  # less is noise
    crowded: float = 0.45  # of a pattern's spacing: where its ribs converge so far, some end
    shortest: float = 0.5  # of a pattern's spacing, or of a net's cell

    # Free sketches.
    most_freed: int = 3  # patterns
    margin_to_free: tuple[float, float] = (0.15, 0.3)  # behind the best, without holes and with them
    steps_to_free: int = 16
    steps_to_revise: int = 8
    knots: tuple[int, int] = (3, 5)  # of a long rib's height, while it is revised and at last
    boldness_near_optimum: float = 0.6  # times the usual move limits
    gap_of_revisions: float = 0.9  # of the least gap, within which a new rib gives way
    most_rounds_of_revisions: int = 10
    least_gain_of_rib: float = 0.002
    most_polishes: int = 3  # each starts with long steps again
    most_hopeful: int = 4  # revisions that are tried again in the next round
    gain_to_try_all: float = 0.02

    # The ground structures.
    net_cells: tuple[int, ...] = (10, 8)  # across the skin
    net_cells_with_peaks: tuple[int, ...] = (10,)  # where they seldom win
    elements_across_cell: int = 3
    margin_to_nets: float = 0.1  # behind them, at most, for sketches to be revised
    pruning: tuple[float, ...] = (0.12, 0.3)  # the shares of the ribs' cost that are dropped on trial
    rounds_of_pruning: int = 4

    # Ribs that slide on shells.
    most_meshes_of_slide: int = 5
    least_gain_of_sliding: float = 0.01
    slide: float = 0.2  # of the width of a bay: the most that a rib moves before the mesh is made anew
    slide_in_elements: float = 1.2
    negligible_height: float = 1.25  # times the least, for a rib that the optimiser has given up

    # Ribs from stock.
    choices_tried: int = 6  # for one layout
    hopeless_stock: float = 0.1  # behind the rival, even with continuous sizes
    most_neighbours: int = 16  # further counts that are tried after the climb
    mesh_noise: float = 0.02  # by which the search's mesh may overrate a limit's usage
    misleading: float = 0.08  # a difference in that, from which a weave's best patterns are sized again
    most_corrected: int = 4  # of those
    rounds_of_finalists: int = 5  # of one or two each
    checks: int = 3  # on finer meshes, of one finalist
    net_cells_with_stock: tuple[int, int] = (4, 10)  # the fewest and the most; the best pattern's spacing decides
    rounds_with_stock: int = 2

    # The steps of one trial.
    steps: tuple[int, int, int] = (6, 10, 12)  # for each scope
    steps_with_shape: int = 24
    steps_with_peaks: int = 4  # more, as theirs are shorter
    steps_after_sliding: int = 4
    steps_to_judge: int = 4
    hopeless: float = 0.03  # behind the rival, even at the recent rate of gain
    settled: float = 0.002  # the change of the merit in each of two steps


DEFAULTS = SearchSettings()
