"""Which still pictures a report has."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ribvault.arrays import box_diagonal
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.report.render.camera import Camera
from ribvault.report.render.design_views import OutcomeViews, evenly_picked
from ribvault.report.render.display_mesh import area_normals, free_sides
from ribvault.report.render.glyphs import Symbols
from ribvault.report.render.palette import RIB_LINE, SKIN_LINE
from ribvault.report.render.raster import Canvas, data_uri, hides_stiffeners, showing_stiffeners
from ribvault.report.render.views import View
from ribvault.report.tables.numbers import number

_MOST_CASES = 4  # whose loads get a picture
_MOST_MODES = 2  # of each kind
_MOST_STAGES = 6
_VISIBLE_DEFLECTION = 0.04  # of the shell's size
_EDGE_ON = 0.1  # the cosine between a facet's normal and the line of sight
_LARGE, _MEDIUM, _SMALL = 1400, 800, 600  # pixels across the picture of the design, of its rival, and of a stage


@dataclass(frozen=True, eq=False)
class StillImage:
    view: View
    image: str
    symbols: list[Symbols]
    from_below: bool


def stills_of(camera: Camera, symbols: list[Symbols], *views: View, width: int = 800) -> list[StillImage]:
    """Draws several views of one shape."""
    canvas = Canvas(views[0], camera, symbols, width)
    return [StillImage(view, data_uri(canvas.picture(view)), symbols, camera.is_below) for view in views]


def design_stills(views: OutcomeViews, camera: Camera) -> list[StillImage]:
    """Returns the design, and then its stiffeners: face on, or without the skin if that hides many of them."""
    design, supports = views.design, views.design.overlay.supports
    stills = stills_of(camera, supports, design, width=_LARGE)
    if not design.scale.labels:
        return stills
    if hides_stiffeners(design, camera):
        return stills + stills_of(camera, _skin_outline(views), design.without_skin())
    facing = showing_stiffeners(design, Camera.facing(views.start.mesh))
    face_on = replace(design, title=f"The {design.scale.labels[1]}, face on")
    return stills + stills_of(facing, _rib_lines(views, facing), face_on)


def _skin_outline(views: OutcomeViews) -> list[Symbols]:
    mesh, fe_model = views.result.layout.mesh, views.outcome.delivered.fe_model
    faces = np.where(fe_model.geometry.is_skin, fe_model.mesh.face, -1)
    sides = np.vstack([free_sides(mesh.elements[faces == face]) for face in np.unique(faces[faces >= 0])])
    start, end = mesh.nodes[sides.T]
    return [Symbols("line", "", SKIN_LINE, start, start - end)]


def _rib_lines(views: OutcomeViews, camera: Camera) -> list[Symbols]:
    """Returns lines along the ribs' roots and tips, since a web seen edge on may be thinner than a pixel."""
    mesh = views.result.layout.mesh
    ribs = mesh.elements[~views.outcome.delivered.fe_model.geometry.is_skin]
    edge_on = ribs[np.abs(unit_vectors(area_normals(mesh.nodes[ribs])) @ camera.axes[2]) < _EDGE_ON]
    if not len(edge_on):
        return []
    start, end = mesh.nodes[free_sides(edge_on).T]
    return [Symbols("line", "", RIB_LINE, start, start - end)]


def collapse_stills(views: OutcomeViews, camera: Camera) -> list[StillImage]:
    """Draws the collapsed shapes, with the deformation scaled up until it shows, and what has yielded."""
    stills = []
    for view in islice(views.result.collapse(), _MOST_CASES):
        assert view.displacements is not None
        size, largest = box_diagonal(view.nodes), view.values.max() or 1.0
        factor = max(float(f"{_VISIBLE_DEFLECTION * size / largest:.1g}"), 1.0)
        title = view.title + (f" (magnified {number(factor)} times)" if factor > 1 else "")
        stills += stills_of(camera, [], replace(view, title=title, nodes=view.nodes + factor * view.displacements))
    if yielding := list(views.result.yielding()):
        stills += stills_of(camera, [], *yielding)
    return stills


def stage_stills(views: OutcomeViews, camera: Camera) -> list[StillImage]:
    """Returns the layouts that led to the result. The last stage is the result itself."""
    return _layout_stills(views, camera, [view for _, view in evenly_picked(views.stages[:-1], _MOST_STAGES)], _SMALL)


def rival_stills(views: OutcomeViews, camera: Camera) -> list[StillImage]:
    """Returns the best regular layout and the chosen one, drawn alike."""
    if not (views.rivals and views.stages):
        return []
    return _layout_stills(views, camera, [*views.rivals, replace(views.stages[-1][1], title="Chosen")], _MEDIUM)


def _layout_stills(views: OutcomeViews, camera: Camera, picked: list[View], width: int) -> list[StillImage]:
    outline = _skin_outline(views) if picked and hides_stiffeners(views.design, camera) else []
    if outline:
        picked = [replace(view.without_skin(), title=view.title) for view in picked]
    return [still for view in picked for still in stills_of(camera, outline, view, width=width)]


def result_stills(views: OutcomeViews, camera: Camera) -> list[StillImage]:
    """Returns the loads on the start, and the result's fields and first modes."""
    start, result, stills = views.start, views.result, []
    if shows_positions := bool(result.state.solution.placements):  # they are the result's, not the start's
        start = result.layout
    for case, arrows in zip(result.cases[:_MOST_CASES], start.overlay.loads):
        loads = f"the loads of {case}" if len(result.cases) > 1 else "its loads"
        shown = "start" if views.outcome.history and not shows_positions else "design"
        title = f"The {shown}, with {loads if arrows else 'its supports'}"
        stills += stills_of(Camera.oblique(start.mesh), start.overlay.supports + arrows, replace(start, title=title))
    fields = [result.thickness()] if len(np.unique(result.state.wall.core)) > 1 else []
    if result.is_loaded:
        fields += [view for case in range(len(result.cases))[:_MOST_CASES] for view in result.pressure(case)]
        fields += [result.deflection(None), result.stress(None), result.principal_stresses("top")]
    fields += [*islice(result.buckling(), _MOST_MODES), *islice(result.vibration(), _MOST_MODES)]
    return stills + (stills_of(camera, result.layout.overlay.supports, *fields) if fields else [])
