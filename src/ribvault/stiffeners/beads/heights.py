"""Filters a value for each element, and projects it into the height of each node.

    lift = height x H(fade x F x)

F is a Helmholtz filter, the fade takes the field down to the edge of the room, and H is a smoothed step at one half.
A field that lingers near that step would give a dome, a ripple or a narrow bead, none of which can be delivered. So it
has a price, in the manner of Zhou, Lazarov, Wang and Sigmund, "Minimum length scale in topology optimization by
geometric constraints".
"""

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.helmholtz_filter import Filter, laplacian
from ribvault.fem.structure import Structure
from ribvault.stiffeners.beads.room import Room
from ribvault.study.design.schedule import Stage

STEP = 0.5  # the field's value on an outline
_CREST = 0.25  # how far past the step the field must get, within a bead or a land
_LENGTHS_PER_STRIP = 2.63  # 2 arcosh(2): the width of the narrowest strip that gets so far, in the filter's lengths
_FIRST_BLUR = 0.8  # of the crest: how much wider the step is at first
_LEAST_PRICE, _MOST_PRICE = 2.0, 8.0


def _stepped(field: Array, stage: Stage) -> tuple[Array, Array]:
    """Returns a cubic step and its slope. Beyond it all is flat: the faintest dome would stiffen a thin sheet."""
    half_width = _CREST * (1 + _FIRST_BLUR * (2 / stage.heaviside_beta) ** 2)
    past_step = np.clip((field - STEP) / half_width, -1, 1)
    return 0.5 + past_step * (3 - past_step**2) / 4, 0.75 * (1 - past_step**2) / half_width


class SmoothHeights:
    """The field is positive for beads on the top, and negative for those on the bottom."""

    def __init__(self, start: Structure, room: Room) -> None:
        sizes, self.room, self._grid = room.sizes, room, start.grid
        self.strip = 2 * max(sizes.bead_radius, sizes.land_radius)  # the width of the narrowest bead or land
        self._length = self.strip / _LENGTHS_PER_STRIP
        self._filter = Filter(start.grid, start.nodes, np.sqrt(12) * self._length)

        # This is the filter's own answer to a step at the edge of the room.
        may_move = room.at_nodes > -sizes.run / 2
        self._fade = may_move * np.maximum(1 - STEP * np.exp(-room.at_nodes / self._length), 0.0)
        self._rises = sizes.height * room.directions
        areas = start.areas * may_move[start.grid.elements].all(axis=1)
        self._area_shares = areas / areas.sum()
        self._corner_shares = start.tributaries[..., 0] / start.areas[:, None]
        self._slopes_squared = laplacian(start.grid, start.corners) * self._length**2 / start.areas[:, None, None]

    def field(self, values: Array) -> Array:
        """Returns the smooth field on the nodes."""
        return self._fade * self._filter.at_nodes(values)

    def _field_pullback(self, for_field: Array) -> Array:
        return self._filter.pullback_from_nodes(self._fade * for_field)

    def moves(self, values: Array, stage: Stage) -> Array:
        """Returns the move of each node, as (nodes, 3)."""
        field = self.field(values)
        return (np.sign(field) * _stepped(np.abs(field), stage)[0])[:, None] * self._rises

    def moves_pullback(self, values: Array, stage: Stage, for_nodes: Array) -> Array:
        slopes = _stepped(np.abs(self.field(values)), stage)[1]
        return self._field_pullback(slopes * np.vecdot(for_nodes, self._rises))

    def penalty(self, values: Array, stage: Stage) -> tuple[float, Array]:
        """Returns the price of the area that is neither flat nor a steep wall, and its gradient."""
        corners = self._grid.gather(self.field(values))
        means = np.vecdot(self._corner_shares, corners)
        past_step = np.abs(means) - STEP
        half_slope_gradients = np.einsum("eij,ej->ei", self._slopes_squared, corners)
        shortfalls = np.maximum(1 - (past_step**2 + np.vecdot(corners, half_slope_gradients)) / _CREST**2, 0.0)

        price = min(_LEAST_PRICE * stage.heaviside_beta / 2, _MOST_PRICE)
        for_squares = -2 * price * self._area_shares * shortfalls / _CREST**2
        half_step_gradients = (past_step * np.sign(means))[:, None] * self._corner_shares
        for_corners = 2 * for_squares[:, None] * (half_step_gradients + half_slope_gradients)
        return float(price * self._area_shares @ shortfalls**2), self._field_pullback(self._grid.scatter(for_corners))
