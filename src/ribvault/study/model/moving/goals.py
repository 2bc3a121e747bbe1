"""The figures of a study whose worst positions are searched for."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.study.config.goal_tables import STRESS_LIMITS
from ribvault.study.config.schema import Study
from ribvault.study.config.values import folded
from ribvault.study.model.conditions import Conditions
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.moving import gauges
from ribvault.study.model.moving.panels import Panels
from ribvault.study.model.moving.search import Goal

SKIN_FIELD, SKIN_BORDER, DETAIL, RIB = range(4)  # a rib's kind is RIB plus the axis along which it runs

_FEW_PANELS = 3
_DETAIL_RADIUS = 4  # thicknesses, as for the structural stress
# An optimiser must see every bay and rib that is near its limit, or it would weaken those that it does not see.
_SPOTS, _SPOTS_IN_RIBS, _SPOTS_IF_TAILORED = 2, 6, 16


def element_kinds(geometry: Geometry, panels: Panels) -> Indices:
    """Returns the kind of place that each element is. Stresses of one kind err alike on a coarse mesh."""
    start = panels.start
    kinds = np.where(geometry.is_skin, np.where(panels.at_border, SKIN_BORDER, SKIN_FIELD), RIB + panels.directions)
    if len(details := np.union1d(geometry.rib_joints, panels.joint_ends)):
        is_near = KDTree(start.nodes[details]).query(start.centres)[0] < _DETAIL_RADIUS * np.ptp(start.heights, axis=1)
        kinds[is_near | np.isin(start.grid.elements, details).any(axis=1)] = DETAIL
    return kinds


def is_tailored(study: Study) -> bool:
    """Whether the design may make the skin stronger in one place than in another."""
    return bool(study.pads or (study.sizing and (study.sizing.per != "face" or study.sizing.groups)))


def goals_of(
    study: Study, geometry: Geometry, conditions: Conditions, panels: Panels, kinds: Indices, every_figure: bool
) -> Iterator[Goal]:
    """Yields those that the study minimises or limits, or those of every figure. The strain energy comes first."""
    elements, is_skin = np.arange(len(kinds)), geometry.is_skin
    has_zones = is_tailored(study) or bool(study.sizing and len(geometry.face_numbers) > 1)
    spots_in_skin = _SPOTS_IF_TAILORED if has_zones else _SPOTS
    scopes = _scopes(study, geometry)
    varies_within_panels = bool(study.pads or (study.sizing and study.sizing.per == "element"))

    def radius_in(items: Indices) -> float:
        """Where there are several panels, the spots that are kept should lie in different ones."""
        has_panels = len(np.unique(panels.of_element[items])) >= _FEW_PANELS
        return np.inf if has_panels and not varies_within_panels else 2.0

    def is_wanted(kind: str) -> bool:
        return (
            every_figure or study.is_about(kind) or (kind == "stress" and study.yields and study.is_about("collapse"))
        )

    if is_wanted("strain_energy") or not is_wanted("displacement"):
        yield Goal("strain_energy", gauges.Energy())
    if is_wanted("displacement"):
        deflection = gauges.Deflection()
        for scope in np.unique(scopes):
            items = elements[scopes == scope]
            yield Goal("displacement", deflection, items, spots_in_skin, radius_in(items))
    for name in filter(is_wanted, STRESS_LIMITS):
        if name == "failure_index" and not panels.start.ply_heights.size:
            continue
        stress = gauges.Stress(name)
        if name != "stress" and not study.is_about(name):
            yield Goal(name, stress)
            continue
        for scope, kind in np.unique(np.c_[scopes, kinds], axis=0):
            most = _SPOTS_IN_RIBS if kind >= RIB else spots_in_skin
            items = elements[(scopes == scope) & (kinds == kind)]
            yield Goal(name, stress, items, most, radius_in(items))
    if is_wanted("buckling") or is_wanted("collapse"):
        compression = gauges.Compression(panels)
        for own in (is_skin, ~is_skin):
            if own.any():
                yield Goal("buckling", compression, elements[own], _SPOTS, np.inf)
    limited = {folded(name) for _, name in study.limits.limited_probes()}
    for name, node in conditions.probes.items():
        if every_figure or folded(name) in limited:
            yield Goal(f"probes.{name}", gauges.Probe(node))
    for index, part in enumerate(conditions.blocks):
        if isinstance(part, Beams | Rods):
            yield Goal("members", gauges.MemberStress(index), most_spots=_SPOTS)
    if every_figure:
        yield from _support_goals(conditions)


def _scopes(study: Study, geometry: Geometry) -> Indices:
    """Returns a number for each element, which is the same where the same specific limits hold."""
    within = np.zeros((len(geometry.mesh.elements), 1 + len(study.limits.specific)), dtype=bool)
    for index, entry in enumerate(study.limits.specific):
        within[geometry.select(entry.at, f"limits.specific.{index}.at").with_ribs, index] = True
    return np.unique(within, axis=0, return_inverse=True)[1].ravel()


def _support_goals(conditions: Conditions) -> Iterator[Goal]:
    def forces(solved: Statics) -> Array:
        return np.array([np.linalg.norm(own[0, :3]) for own in conditions.support_reactions(solved).values()])

    gauge = gauges.Figures(forces)
    for index, name in enumerate(each.settings.name for each in conditions.supports if each.settings.name):
        yield Goal(f"supports.{name}", gauge, np.array([index]))
