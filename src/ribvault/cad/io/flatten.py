"""A loaded IGES or STEP file as a flat list of faces, each placed, named and in the file's order."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from OCP.TopLoc import TopLoc_Location
from OCP.XSControl import XSControl_Reader

from ribvault.arrays import box_diagonal
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.loops import loops_of, sampled
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.io.instances import Instance, ReaderOptions, nurbs_faces
from ribvault.cad.io.product_tree import ProductTree
from ribvault.cad.io.size_limits import check_face_count
from ribvault.cad.io.step.trims import with_written_trims
from ribvault.cad.io.transfer import Entity, faults
from ribvault.cad.messages import SOLIDS_NOTE, listed
from ribvault.cad.occ.pcurves import stray
from ribvault.cad.units import MILLIMETRES

_STRAY = 1e-3  # of the model's size


def flat_model(
    reader: XSControl_Reader, tree: ProductTree, options: ReaderOptions, source_unit: str, scale: float = 1.0
) -> Model:
    """Returns the model in millimetres, with every coordinate multiplied by `scale`."""
    check_face_count(len(tree.faces))
    reader.TransferRoots()
    faulty = _faulty(reader)
    faces_of = nurbs_faces(reader, tree, options)
    instances = list(faces_of)
    names = tree.face_names([instance.lineage for instance in instances])
    faces: list[Face] = []
    solids = defaultdict(list)
    for (instance, parts), name in zip(faces_of.items(), names):
        for part in parts:
            face = with_written_trims(part, instance.lineage[0])
            faces.append(_placed(replace(face, name=name), instance.shape.Location(), scale))
            for solid in tree.solids.intersection(instance.lineage):
                solids[solid, instance.copy].append(len(faces))

    empty = [instance.lineage[0] for instance, parts in faces_of.items() if not parts]
    findings = {
        "Faces that could not be built are left out": _lost_records(instances, tree),
        "Faces with no area or no boundary are left out": empty,
        "Some records are faulty, so check that no face or hole is missing": faulty,
    }
    warnings = [f"{text}: {_labels(found, tree)}." for text, found in findings.items() if found]
    if warnings and not faces:
        raise CadError(f"it holds no faces that can be used. {' '.join(warnings)} Export it again")
    if faces and (strays := _stray_records([instance for instance in instances if faces_of[instance]], faces, scale)):
        unit = source_unit if source_unit in MILLIMETRES else "mm"
        distance = max(strays.values()) * scale / MILLIMETRES[unit]
        warnings.append(
            f"Edges lie up to {distance:.3g} {unit} off their surfaces or vertices, so the file may be "
            f"damaged: {_labels(strays, tree)}."
        )
    if solids:
        warnings.append(f"The file holds {len(solids)} solid{'s' * (len(solids) > 1)}. {SOLIDS_NOTE}")
    return Model(tuple(faces), "mm", source_unit, tuple(warnings), tuple(map(tuple, solids.values())))


def _stray_records(instances: list[Instance], faces: list[Face], scale: float) -> dict[Entity, float]:
    """Returns the records whose edges and surface disagree, as one wrong digit makes them, and by how much."""
    corners = np.vstack([face.surface.evaluate(sampled(loops_of(face)[0], 4)) for face in faces])
    beyond = _STRAY * box_diagonal(corners) / scale
    found = {instance.lineage[0]: stray(instance.shape, beyond) for instance in instances if not instance.copy}
    return {entity: distance for entity, distance in found.items() if distance}


def _placed(face: Face, location: TopLoc_Location, scale: float) -> Face:
    """Places a face by moving its control points, which keeps the trims valid. A mirror mirrors the normal."""
    move = location.Transformation()
    matrix = scale * np.array([[move.Value(row, column) for column in range(1, 5)] for row in range(1, 4)])
    surface = face.surface.with_points(face.surface.points @ matrix[:, :3].T + matrix[:, 3])
    return replace(face, surface=surface, reversed=face.reversed != bool(np.linalg.det(matrix[:, :3]) < 0))


def _lost_records(instances: list[Instance], tree: ProductTree) -> set[Entity]:
    """Returns the records that gave no face. Faces split by healing have lost their records, and make up for some."""
    missing = tree.faces.difference(*(instance.lineage for instance in instances))
    strays = sum(tree.faces.isdisjoint(instance.lineage) and not instance.copy for instance in instances)
    return missing if len(missing) > strays else set()


def _faulty(reader: XSControl_Reader) -> list[Entity]:
    process = reader.WS().TransferReader().TransientProcess()
    results = ((process.Mapped(number), process.MapItem(number)) for number in range(1, process.NbMapped() + 1))
    return [entity for entity, result in results if result is not None and faults(result.Check())]


def _labels(found: Iterable[Entity], tree: ProductTree) -> str:
    chosen = set(found)
    return listed([label for entity, label in tree.labels.items() if entity in chosen], most=5)
