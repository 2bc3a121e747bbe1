"""Poses a layout on the mesh on which it is finished and reported."""

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.errors import LayoutError
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.problem import RibbedProblem, with_frozen_shape
from ribvault.stiffeners.ribs.model.skin_mesh import Cutout

_ACROSS_BAY_TO_ANALYSE = 6  # elements, for buckling
_STOCKY = 8.0  # a web's height over its thickness, below which it hardly bends across its height


def final_cutout(context: RibContext, layout: Layout, design: Array, to_analyse: bool = False) -> Cutout:
    """Cuts the study's mesh along a layout, or a finer one if its bays need that."""
    study, across = context.study, context.elements_across_bay
    if to_analyse and study.analysis.buckling_modes + study.is_about("buckling"):
        across = _ACROSS_BAY_TO_ANALYSE
    slack = 0.0 if context.layout == "given" else context.settings.slack * context.first_skin.element_size
    least_rows = 3 if study.has_peaks or to_analyse else context.elements_across_bay - 1
    if not (to_analyse or study.limits_stress) and all(rib.heights.max() < _STOCKY * rib.thickness for rib in layout):
        least_rows = 2
    for skin_mesh in context.meshes.to_finish(layout, across):
        try:
            return skin_mesh.cut(layout, context.shaped_nodes(skin_mesh, design), slack, least_rows)
        except LayoutError as error:
            cause = error
    raise cause


def final_problem(
    context: RibContext,
    cutout: Cutout,
    design: Array,
    moves_shape: bool,
    scalings: Array | None = None,
    by_family: bool = False,
) -> RibbedProblem:
    freedom = Freedom(by_family=by_family or context.layout not in ("free", "given"), isometries=context.isometries)
    study = context.study if moves_shape else with_frozen_shape(context.study)
    is_searched = context.layout != "given"
    has_sizes_alone = not (study.shape or context.profile.stock)
    by_zone = is_searched and has_sizes_alone and study.limits_stress and study.optimize.method == "mma"
    return RibbedProblem(study, context.skin, design, cutout, freedom, 0.0, is_searched, scalings, by_zone)
