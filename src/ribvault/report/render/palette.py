"""The colours and colour scales that the still pictures and the 3D view share."""

from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array

SUPPORTS = ("#1f4e79", "#0e9aa7", "#222222", "#c2185b", "#8a6d00")
FORCE, MOMENT, ENFORCED, HEATED, COOLED = "#1a7f45", "#7b3fa0", "#d9730d", "#e8590c", "#1c7ed6"
BEAM, ROD, SPRING, COUPLING, MASS = "#37474f", "#00838f", "#ad1457", "#8d6e63", "#111111"
TENSION, COMPRESSION = "#b2182b", "#2166ac"
RIB_LINE, SKIN_LINE, ENVELOPE = "#9c3a24", "#9a968c", "#a5aeb5"
SKIN, STIFFENER = "#e9e4d8", "#c8553a"
VIRIDIS = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")
DIVERGING = (COMPRESSION, "#92c5de", "#f7f7f7", "#f4a582", TENSION)
OFF_SCALE = "#ff2fd0"

# A peak that is this many times what this share of the area stays below is left off the scale.
_LONE_PEAK, _COVERED_AREA = 1.5, 0.97


@dataclass(frozen=True)
class Scale:
    ramp: tuple[str, ...]
    low: float
    high: float
    peak: float | None = None  # the value farthest off the scale, if any is
    labels: tuple[str, ...] = ()  # of the ramp's colours, if they stand for parts and not for values

    @classmethod
    def parts(cls, *labels: str) -> "Scale":
        return cls((SKIN, STIFFENER), 0.0, 1.0, labels=labels)

    @classmethod
    def up_to_peak(cls, values: Array) -> "Scale":
        return cls(VIRIDIS, 0.0, float(values.max()) or 1.0)

    @classmethod
    def for_stress(cls, values: Array, areas: Array) -> "Scale":
        """Returns a scale that cuts off the singular stress under a point load, so that the rest has colours."""
        sizes = np.abs(values)
        order = np.argsort(sizes)
        usual = float(sizes[order[np.searchsorted(np.cumsum(areas[order]), _COVERED_AREA * areas.sum())]])
        peak = float(values[order[-1]])
        is_lone = abs(peak) > _LONE_PEAK * usual > 0
        high = usual if is_lone else abs(peak) or 1.0
        scale = cls(VIRIDIS, 0.0, high, peak if is_lone else None)
        return scale.signed() if values.min() < 0 else scale

    def signed(self) -> "Scale":
        return replace(self, ramp=DIVERGING, low=-self.high)

    def colours(self, values: Array) -> Array:
        """Returns red, green and blue, up to 255, as (values, 3)."""
        stops = np.array([list(bytes.fromhex(colour[1:])) for colour in self.ramp])
        places = np.linspace(self.low, self.high, len(stops))
        colours = np.column_stack([np.interp(values, places, channel) for channel in stops.T])
        if self.peak is not None:
            colours[np.abs(values) > self.high] = list(bytes.fromhex(OFF_SCALE[1:]))
        return colours
