"""Finds which candidate members should be ribs: the ground structure method, by optimality criteria.

See Dorn, Gomory and Greenberg, "Automatic design of optimal structures". A member's variable is its area. At first
every member has the greatest height and any thickness, so that stiffness is linear in area and the problem is convex.
Then members below the least gauge must lose height instead, as real ones would. Their stiffness falls with its cube,
and they either grow or vanish.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from ribvault.arrays import Array, Indices, Mask
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.stiffeners.ribs.layout.spacing import Samples
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.seeds.beams import BareSkin, Beams
from ribvault.stiffeners.ribs.seeds.connection import joined_up
from ribvault.stiffeners.ribs.seeds.drawing import continuations, crumbs
from ribvault.stiffeners.ribs.seeds.net import Net


@dataclass(frozen=True)
class _Stage:
    steps: int
    penalty: float  # 0 where a light member keeps its height, and 1 where it keeps its gauge
    move: float  # the greatest factor on an area in one step
    least: float  # the share of a full member's area below which a member goes when the stage ends
    tidy: bool = False  # whether members that crowd a stronger one go then too, and crumbs


_STAGES = (
    _Stage(steps=4, penalty=0.0, move=3.0, least=0.001),
    _Stage(steps=6, penalty=0.0, move=3.0, least=0.004),
    _Stage(steps=6, penalty=0.25, move=2.0, least=0.01),
    _Stage(steps=7, penalty=0.5, move=1.7, least=0.04),
    _Stage(steps=6, penalty=0.8, move=1.5, least=0.1, tidy=True),
    _Stage(steps=5, penalty=1.0, move=1.4, least=0.2, tidy=True),
    _Stage(steps=4, penalty=1.0, move=1.25, least=0.25, tidy=True),
)
_IN_LINE = 0.5  # the weight with which a member shares in the gain of those in line with it, which favours long ribs
_SHARPEST_FORK = np.radians(30)  # leaves room for the ribs to be smoothed and to slide
# A generous volume could fill the net with members of the least gauge. It is spent on stouter ones instead, which are
# together about so many times as long as the skin is wide.
_USUAL_LENGTH = 10
_STOUTEST = 0.6  # of the largest area: the most that a member needs to count as full
_SMALLEST = 1e-4  # of a full member's area
_TIE = 0.2  # of a slender rib's area, for a member that only joins others up


def member_sizes(areas: Array, profile: Profile, penalty: float) -> Array:
    """(4, members): the height, thickness, flange width and flange thickness that have these areas."""
    least, most = np.transpose([profile.thickness, profile.flange_width, profile.flange_thickness])
    # Material goes into the flange first, where it does most.
    gauges = np.array([least, [least[0], most[1], least[2]], [least[0], *most[1:]], most])
    steps = np.array([profile.area([profile.height[1], *row]) for row in gauges]) * (1 + 1e-9 * np.arange(4))
    thickness, width, flange = (np.interp(areas, steps, column) for column in gauges.T)
    share = np.minimum(areas / steps[0], 1.0)
    lower, thinner = share**penalty, share ** (1 - penalty)
    return np.array([profile.height[1] * lower, thickness * thinner, width * thinner, flange * lower])


def _stouter(profile: Profile, area: float) -> Profile:
    """With its least gauges raised, so that a rib of the greatest height has at least this area."""
    area = max(profile.slender_area, min(area, _STOUTEST * profile.largest_area))
    _, thickness, width, flange = member_sizes(np.array([area]), profile, penalty=1.0)[:, 0].tolist()
    return replace(
        profile,
        thickness=(thickness, profile.thickness[1]),
        flange_width=(width, profile.flange_width[1]),
        flange_thickness=(flange, profile.flange_thickness[1]),
    )


class GroundStructure:
    """The members come first among the beams, and then the drawn ribs, which keep their sizes."""

    def __init__(
        self, skin: Skin, net: Net, drawn: Sequence[Rib], bare: BareSkin, profile: Profile, volume: float
    ) -> None:
        """`volume` is for the members alone."""
        self._net, self._bare, self._volume, self._real_profile = net, bare, volume, profile
        self._profile = _stouter(profile, volume / (_USUAL_LENGTH * skin.span))
        self._lengths, self._in_line = np.array([path.length for path in net.paths]), continuations(net)
        self._drawn_sizes = np.reshape([rib.sizes for rib in drawn], (-1, 4)).T
        paths = [*net.paths, *(rib.path for rib in drawn)]
        self._beams = Beams(skin, paths, bare, profile)

        samples, gap = Samples(paths, net.cell / 6), max(profile.min_gap + profile.widest, net.cell / 3)
        rivals = np.unique(samples.owner[samples.abreast(gap, _SHARPEST_FORK)], axis=0)
        of_drawn = rivals[:, 1] >= len(net.paths)
        self._possible = ~np.isin(np.arange(len(net.paths)), rivals[of_drawn, 0])
        self._rivals: Indices = rivals[~of_drawn]

    def areas(self) -> Array:
        """Of each member; zero for those that are not needed."""
        alive, full, largest = self._possible.copy(), self._profile.slender_area, self._profile.largest_area
        if not alive.any():
            return np.zeros(len(alive))
        areas = np.where(alive, min(self._volume / float(self._lengths @ alive), largest), 0.0)
        for stage in _STAGES:
            self._beams.keep(np.r_[alive, np.ones(self._drawn_sizes.shape[1], dtype=bool)])
            respond = self._bare.responder(self._beams.node_pairs)
            for _ in range(stage.steps):
                fields = respond(self._beams.stiffness(self._rigidities(areas, stage.penalty)))
                # The exponent is exact for a statically determinate structure whose stiffness has this power of area.
                target_areas = areas * self._gains(areas, stage.penalty, fields) ** (1 / (2 + 2 * stage.penalty))
                low = np.maximum(areas / stage.move, _SMALLEST * full) * alive
                areas = self._scaled_to_volume(target_areas, low, np.minimum(areas * stage.move, largest))
            least = max(stage.least * full, stage.tidy * self._profile.least_area / 2)
            alive &= areas >= min(least, areas.max() / 2)
            if stage.tidy:
                alive = self._tidied(alive, areas)
            areas = np.where(alive, areas, 0.0)
            if not alive.any():
                return areas
        # A member that may not exist is its own rival.
        barred = np.flatnonzero(~self._possible)
        ties = joined_up(self._net, alive, np.vstack([self._rivals, np.c_[barred, barred]])) & ~alive
        return np.where(ties, max(_TIE * self._real_profile.slender_area, self._real_profile.least_area), areas)

    def _rigidities(self, areas: Array, penalty: float) -> Array:
        sizes = member_sizes(np.maximum(areas, _SMALLEST * self._profile.slender_area), self._profile, penalty)
        return self._beams.rigidities(np.hstack([sizes, self._drawn_sizes]))

    def _gains(self, areas: Array, penalty: float, fields: Array) -> Array:
        """What each member gains for a unit of volume, as a share of the most."""
        change = self._rigidities(1.02 * areas, penalty) - self._rigidities(0.98 * areas, penalty)
        of_segments = np.sum(self._beams.energy_terms(fields) * change, axis=0)
        gains = np.maximum(np.bincount(self._beams.member, of_segments, len(areas))[: len(areas)], 0.0)
        sharing = sparse.eye_array(len(areas)) + _IN_LINE * self._in_line
        gains = self._orbit_means(sharing @ gains / np.maximum(sharing @ (areas * self._lengths), 1e-300))
        return gains / max(float(gains.max()), 1e-300) + 1e-30

    def _orbit_means(self, values: Array | Mask) -> Array:
        orbit = self._net.orbit
        return np.bincount(orbit, values)[orbit] / np.bincount(orbit)[orbit]

    def _scaled_to_volume(self, target_areas: Array, low: Array, high: Array) -> Array:
        """The multiple of the target_areas that, kept within these bounds, comes nearest to spending the volume."""

        def areas(log_factor: float) -> Array:
            return np.clip(target_areas * np.exp(log_factor), low, np.maximum(high, low))

        def excess(log_factor: float) -> float:
            return float(self._lengths @ areas(log_factor)) - self._volume

        least, most = -50.0, 50.0
        return areas(least if excess(least) >= 0 else most if excess(most) <= 0 else brentq(excess, least, most))

    def _tidied(self, alive: Mask, areas: Array) -> Mask:
        """Of two members that run side by side the weaker goes, with its images. So do crumbs."""
        net = self._net
        orbits = net.orbit[self._rivals[alive[self._rivals].all(axis=1)]]
        kept = np.zeros(len(alive), dtype=bool)
        for orbit in sorted(set(net.orbit[alive].tolist()), key=lambda first: (-areas[first], first)):
            kept[orbit] = True
            kept[orbit] = not kept[orbits[(orbits == orbit).any(axis=1)]].all(axis=1).any()
        alive = alive & kept[net.orbit]
        return alive & (self._orbit_means(crumbs(net, alive)) == 0)
