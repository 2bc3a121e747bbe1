"""The layouts of a run's stages, as meshes to draw. They take no analysis, and no cutting of the skin's mesh."""

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.skin import facet_normals
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.state import Candidate
from ribvault.stiffeners.stiffening import Snapshot


def snapshot(context: RibContext, title: str, candidate: Candidate) -> Snapshot:
    return Snapshot(title, candidate.iteration, *_drawn(context, candidate.layout, candidate.design))


def _drawn(context: RibContext, ribs: Layout, design: Array) -> tuple[Array, Indices, Mask]:
    skin, nodes = context.meshes.own.skin, [context.skin.variables.design(design).nodes]
    corners, elements = nodes[0][skin.mesh.elements], [skin.mesh.elements]
    # The true normals, turned as far as the shape has turned the facets.
    normals = unit_vectors(skin.normals + (facet_normals(corners) - facet_normals(skin.corners))[:, None])
    for rib in ribs:
        arcs = np.union1d(rib.path.stations(skin.span / 30), rib.stations * rib.path.length)
        located = skin.locator.locate(rib.path.at(arcs))
        roots, upward = located.of(corners), unit_vectors(located.of(normals))
        if mould := context.profile.process.mould:
            upward = mould.upwards(upward)
        sideways = unit_vectors(np.cross(upward, np.gradient(roots, axis=0))) * rib.flange_width
        for side in context.profile.sides:
            tips = roots + side * rib.height_at(arcs / rib.path.length)[:, None] * upward
            for plate in range(len(rib.section.plates)):
                first = sum(map(len, nodes)) + np.arange(len(arcs) - 1)
                elements.append(np.c_[first, first + 1, first + len(arcs) + 1, first + len(arcs)])
                edges = rib.section.mid_line(plate)
                nodes += [roots + rise * (tips - roots) + side * offset * sideways for offset, rise in edges]
    stacked = np.vstack(elements)
    return np.vstack(nodes), stacked, np.arange(len(stacked)) >= len(skin.mesh.elements)
