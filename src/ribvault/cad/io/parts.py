"""What the exported files agree on: their unit, and the names and colours of their parts."""

from collections.abc import Sequence

from ribvault.cad.geometry.model import Model
from ribvault.cad.units import MILLIMETRES

Colour = tuple[float, float, float]  # linear red, green and blue
Offsets = tuple[float, float]  # a layer lies between two distances along its face's normal
Layers = Sequence[Sequence[Offsets]]  # for each of the model's faces; none where a face has no pads

CORE_COLOUR = (0.55, 0.58, 0.62)
_PAD_COLOURS = {"top": (0.85, 0.25, 0.04), "bottom": (0.04, 0.22, 0.62), "through": CORE_COLOUR}


def file_unit(model: Model) -> str:
    """Returns the source's unit, unless it is a rare one such as microns."""
    return model.source_unit if model.source_unit in MILLIMETRES else model.unit


def tidy_layers(layers: Layers) -> Layers:
    """Sorts each layer from low to high and rounds it, so that layers which differ only by rounding are equal."""

    def rounded(distance: float) -> float:
        return float(f"{distance:.9g}")

    return [tuple((rounded(min(layer)), rounded(max(layer))) for layer in own) for own in layers]


def side_of(layer: Offsets) -> str:
    """Names a pad's side. The normal points to the top. Without a core, a pad goes through the mid-surface."""
    if min(layer) < 0 < max(layer):
        return "through"
    return "top" if sum(layer) >= 0 else "bottom"


def layer_colour(layer: Offsets) -> Colour:
    return _PAD_COLOURS[side_of(layer)]
