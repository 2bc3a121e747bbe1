"""Thin solids whose mid-surfaces are known exactly. Each maker takes a random generator, and gives a `Part`."""

from dataclasses import dataclass, replace
from math import pi

import numpy as np
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import (
    BRepBuilderAPI_MakeEdge,
    BRepBuilderAPI_MakeFace,
    BRepBuilderAPI_MakeWire,
    BRepBuilderAPI_Transform,
)
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakePrism, BRepPrimAPI_MakeRevol
from OCP.GC import GC_MakeArcOfCircle
from OCP.gp import gp_Ax1, gp_Ax2, gp_Dir, gp_Pnt, gp_Trsf, gp_Vec
from OCP.ShapeUpgrade import ShapeUpgrade_UnifySameDomain
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer

from ribvault.cad.occ.build_faces import make_compound
from ribvault.cad.occ.core import kernel_settings


@dataclass(frozen=True)
class Part:
    shape: object
    areas: dict  # of the mid-surface, by thickness

    def turned(self, rng):
        move = gp_Trsf()
        move.SetRotation(gp_Ax1(gp_Pnt(*rng.uniform(-50, 50, 3)), gp_Dir(*rng.normal(size=3))), rng.uniform(0, pi))
        return replace(self, shape=BRepBuilderAPI_Transform(self.shape, move, True).Shape())

    def write(self, path):
        with kernel_settings({}):
            writer = STEPControl_Writer()
            writer.Transfer(self.shape, STEPControl_AsIs)
            writer.Write(str(path))
        return path


def box(low, high):
    return BRepPrimAPI_MakeBox(gp_Pnt(*map(float, low)), gp_Pnt(*map(float, high))).Shape()


def rod(foot, radius, height, direction=(0, 0, 1)):
    return BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(*foot), gp_Dir(*direction)), radius, height).Shape()


def united(first, *others):
    for other in others:
        first = BRepAlgoAPI_Fuse(first, other).Shape()
    tidy = ShapeUpgrade_UnifySameDomain(first)
    tidy.Build()
    return tidy.Shape()


def without(shape, *tools):
    return BRepAlgoAPI_Cut(shape, make_compound(tools)).Shape()


def section(pieces):
    """A face in the plane y = 0. Each piece is the points x + iz of a line, or three of an arc; gaps get lines."""
    wire = BRepBuilderAPI_MakeWire()
    for piece, following in zip(pieces, [*pieces[1:], pieces[0]]):
        points = [gp_Pnt(z.real, 0, z.imag) for z in map(complex, [*piece, following[0]])]
        if len(piece) == 3:
            wire.Add(BRepBuilderAPI_MakeEdge(GC_MakeArcOfCircle(*points[:3]).Value()).Edge())
        elif len(piece) == 2:
            wire.Add(BRepBuilderAPI_MakeEdge(*points[:2]).Edge())
        if points[-2].Distance(points[-1]) > 1e-9:
            wire.Add(BRepBuilderAPI_MakeEdge(*points[-2:]).Edge())
    return BRepBuilderAPI_MakeFace(wire.Wire(), True).Face()


def extruded(pieces, width):
    return BRepPrimAPI_MakePrism(section(pieces), gp_Vec(0, width, 0)).Shape()


def strip(lengths, turns, radius, thickness, start=0j):
    """The section of a sheet whose middle runs along x and then turns, and that middle as a fine polyline.

    A bend has this radius on the middle; with 0 it is sharp.
    """
    at, heading, sides, middle = start, 1 + 0j, ([], []), [start]
    for side, sign in zip(sides, (1, -1)):
        side.append([at + sign * 0.5j * thickness])
    for length, turn in zip(lengths, [*turns, 0]):
        at += length * heading
        if radius and turn:
            centre = at + 1j * heading * radius * np.sign(turn)
            for side, sign in zip(sides, (1, -1)):
                spoke = at + sign * 0.5j * thickness * heading - centre
                side.append(list(centre + spoke * np.exp(1j * turn * np.array([0, 0.5, 1]))))
            middle += list(centre + (at - centre) * np.exp(1j * turn * np.linspace(0, 1, 200)))
            at = middle[-1]
        else:
            mitre = 0.5j * thickness * heading * np.exp(0.5j * turn) / np.cos(turn / 2)
            for side, sign in zip(sides, (1, -1)):
                side.append([at + sign * mitre])
            middle.append(at)
        heading *= np.exp(1j * turn)
    return sides[0] + [piece[::-1] for piece in sides[1][::-1]], np.array(middle)


def _gauge(rng, low=1.0, high=3.0):
    return round(rng.uniform(low, high), 1)


def bent_sheet(rng, sharp=False, turns=None):
    thickness, width = _gauge(rng), rng.uniform(40, 90)
    turns = turns or list(np.radians(rng.uniform(10, 125, 3)) * rng.choice([-1, 1]) * [1, -1, 1])
    lengths = np.sort(rng.uniform(25, 60, len(turns) + 1))[::-1] * [1, *[0.8] * len(turns)]
    pieces, middle = strip(lengths, turns, 0 if sharp else thickness * rng.uniform(0.7, 3), thickness)
    radius = rng.uniform(2, 6)
    hole = rod((lengths[0] / 3, width / 2, -0.51 * thickness), radius, 1.02 * thickness)
    return Part(
        without(extruded(pieces, width), hole), {thickness: np.abs(np.diff(middle)).sum() * width - pi * radius**2}
    )


def folded_plate(rng):
    return bent_sheet(rng, sharp=True)


def hemmed_sheet(rng):
    return bent_sheet(rng, turns=[rng.choice([-pi, pi])])


def spun_dish(rng):
    """A flat floor, a conical wall and a rim, with bends between them."""
    thickness, slope = _gauge(rng), np.radians(rng.uniform(35, 90))
    pieces, middle = strip(rng.uniform(15, 30, 3), [slope, -slope], 2.5 * thickness, thickness, rng.uniform(5, 15) + 0j)
    shape = BRepPrimAPI_MakeRevol(section(pieces), gp_Ax1(gp_Pnt(), gp_Dir(0, 0, 1))).Shape()
    return Part(shape, {thickness: pi * (middle.real[1:] + middle.real[:-1]) @ np.abs(np.diff(middle))})


def ribbed_plate(rng, counts=(2, 1), separate=False):
    """Ribs along both directions cross each other, and are lower and thinner in one."""
    skin, first, second = _gauge(rng, 2.5, 4), _gauge(rng, 1.7, 2.4), _gauge(rng, 1, 1.5)
    (length, width), high, low = rng.uniform(30, 40, 2) * np.add(counts, 1), rng.uniform(18, 25), rng.uniform(10, 15)
    xs, ys = (np.linspace(0, side, count + 2)[1:-1] for side, count in zip((length, width), counts))
    ribs = [box((x - first / 2, 0, 0), (x + first / 2, width, high)) for x in xs]
    ends = (
        np.r_[0, np.add.outer(xs, [-first / 2, first / 2]).ravel(), length].reshape(-1, 2)
        if separate
        else [(0, length)]
    )
    ribs += [box((a, y - second / 2, 0), (b, y + second / 2, low)) for y in ys for a, b in ends]
    plate = box((0, 0, -skin), (length, width, 0))
    areas = {
        skin: length * width,
        first: len(xs) * width * (high + skin / 2),
        second: len(ys) * length * (low + skin / 2),
    }
    return Part(make_compound([plate, *ribs]) if separate else united(plate, *ribs), areas)


def welded_plates(rng):
    return ribbed_plate(rng, separate=True)


def filleted_tee(rng):
    flange, web, radius, height, length = (
        _gauge(rng, 3, 5),
        _gauge(rng, 2, 2.9),
        rng.uniform(1, 5),
        rng.uniform(25, 40),
        90,
    )
    fillet = [web / 2 + radius + 1j * radius + radius * np.exp(1j * angle) for angle in (-pi / 2, -0.75 * pi, pi)]
    right = [[30 - 1j * flange], [30], fillet, [web / 2 + 1j * height]]
    left = [[-np.conj(z) for z in piece[::-1]] for piece in right[::-1]]
    return Part(extruded(right + left, length), {flange: 60 * length, web: (height + flange / 2) * length})


def open_box(rng):
    floor, wall, (a, b, h) = _gauge(rng, 2.6, 4), _gauge(rng, 1, 2.5), rng.uniform(40, 80, 3)
    shape = without(box((0, 0, 0), (a, b, h)), box((wall, wall, floor), (a - wall, b - wall, 2 * h)))
    return Part(shape, {floor: (a - wall) * (b - wall), wall: 2 * (a + b - 2 * wall) * (h - floor / 2)})


def flanged_tube(rng):
    flange, wall, radius, height = _gauge(rng, 2.6, 4), _gauge(rng, 1, 2.5), rng.uniform(12, 20), rng.uniform(30, 50)
    shape = united(box((-40, -40, 0), (40, 40, flange)), rod((0, 0, 0), radius + wall / 2, height))
    shape = without(shape, rod((0, 0, -1), radius - wall / 2, 2 * height))
    return Part(shape, {flange: 80**2 - pi * radius**2, wall: 2 * pi * radius * (height - flange / 2)})


def bracket_with_tab(rng):
    """The upright stands flush along a part of one edge, so that its outer face runs on as the base's rim."""
    base, tab, (start, end) = _gauge(rng, 2.6, 4), _gauge(rng, 1.5, 2.5), rng.uniform([15, 60], [30, 80])
    shape = united(box((0, 0, 0), (100, 50, base)), box((start, 0, 0), (end, tab, 40)))
    return Part(shape, {base: 100 * 50 - (end - start) * tab / 2, tab: (end - start) * (40 - base / 2)})


def stepped_plate(rng):
    """Flat on one side. A strip bridges the two mid-planes, and bends as 0.65 thicknesses of the thin wall do."""
    thin, thick, step = _gauge(rng, 1, 2), _gauge(rng, 3.5, 5), rng.uniform(30, 60)
    shape = united(box((0, 0, 0), (100, 50, thin)), box((step, 0, 0), (100, 50, thick)))
    height = (thick - thin) / 2
    bridge = float(f"{max(thin, (thin**2 * height / 0.65) ** (1 / 3)):.3g}")
    areas = {thin: 50 * step, thick: 50 * (100 - step)}
    return Part(shape, areas | {bridge: areas.get(bridge, 0) + 50 * height})


MAKERS = [
    bent_sheet,
    folded_plate,
    hemmed_sheet,
    spun_dish,
    ribbed_plate,
    welded_plates,
    filleted_tee,
    open_box,
    flanged_tube,
    bracket_with_tab,
    stepped_plate,
]
