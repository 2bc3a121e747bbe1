"""Reads IGES files."""

import re
from dataclasses import replace

from OCP.IGESControl import IGESControl_Reader
from OCP.IGESData import IGESData_UndefinedEntity

from ribvault.cad.errors import CadError
from ribvault.cad.geometry.model import Model
from ribvault.cad.io.flatten import flat_model
from ribvault.cad.io.iges.entities import refuse_stretching, restate
from ribvault.cad.io.iges.repair import repair_iges
from ribvault.cad.io.instances import ReaderOptions
from ribvault.cad.io.product_tree import ProductTree
from ribvault.cad.io.size_limits import check_face_count
from ribvault.cad.io.transfer import Entity, entities, faults, load, text_of
from ribvault.cad.messages import listed
from ribvault.cad.occ.core import kernel_settings

# Entity types.
_SURFACES = {108, 114, 118, 120, 122, 128, 140, 190, 192, 194, 196, 198}
_FACES = {143, 144, 510}
_BOUNDARIES = {141, 142}
_SPLINE, _OFFSET, _SOLID, _SUBFIGURE, _GROUP, _INSTANCE, _SHELL = 128, 140, 186, 308, 402, 408, 514

_FACE_ENTRY = re.compile(rb"^ *(?:143|144|510) .*D\d{6}[13579]$", re.MULTILINE)


# By default the reader removes knots, and splits a surface at its creases.
@kernel_settings({"read.iges.bspline.continuity": "0"})
def read_iges(content: bytes) -> Model:
    content, header = repair_iges(content)
    check_face_count(len(_FACE_ENTRY.findall(content)))
    reader = IGESControl_Reader()
    if not load(reader, content):
        raise CadError("its records are damaged. Export it again")
    labels = {entity: f"entity {2 * index + 1}" for index, entity in enumerate(entities(reader))}
    _refuse_damage(reader, labels)
    restate(labels)
    for entity, label in labels.items():
        if entity.TypeNumber() in (*_FACES, *_SURFACES, _SOLID, _INSTANCE):
            refuse_stretching(entity, label)
    tree = _product_tree(labels)
    model = flat_model(reader, tree, ReaderOptions(directed=False, refit=True), header.unit, 1 / header.scale)
    warnings = [*header.warnings, *model.warnings]
    if partial := [label for entity, label in labels.items() if entity in tree.faces and _has_narrower_range(entity)]:
        warnings.append(
            "Some splines state a narrower range of parameters than their knots have, and are used whole: "
            f"{listed(partial, most=5)}. If only that part is meant, export them as trimmed surfaces."
        )
    return replace(model, warnings=tuple(warnings))


def _has_narrower_range(entity: Entity) -> bool:
    """Writers fill these fields carelessly, so neither reading is safe to take in silence."""
    if entity.TypeNumber() != _SPLINE:
        return False
    stated = [(entity.UMin(), entity.UMax()), (entity.VMin(), entity.VMax())]
    knots = [
        (entity.KnotU(0), entity.KnotU(entity.NbPolesU() - entity.DegreeU())),
        (entity.KnotV(0), entity.KnotV(entity.NbPolesV() - entity.DegreeV())),
    ]
    return any(0 < high - low < 0.999 * (end - start) for (low, high), (start, end) in zip(stated, knots))


def _product_tree(labels: dict[Entity, str]) -> ProductTree:
    tree = ProductTree(labels)
    records = [entity for entity in labels if not isinstance(entity, IGESData_UndefinedEntity)]
    carriers = {entity.Surface() for entity in records if entity.TypeNumber() in (*_FACES, *_BOUNDARIES, _OFFSET)}
    for entity in records:
        kind = entity.TypeNumber()
        if kind in _FACES or (kind in _SURFACES and entity not in carriers and _is_bounded(entity)):
            tree.faces.add(entity)
        if kind == _SOLID:
            tree.solids.add(entity)
        for member in _members(entity):
            if kind != _GROUP or member not in tree.owners:
                tree.owners[member] = entity
        tree.names[entity] = _name(entity)
    return tree


def _is_bounded(surface: Entity) -> bool:
    return surface.HasBoundingCurve() if surface.TypeNumber() == 108 else surface.TypeNumber() != 190


def _members(entity: Entity) -> list[Entity]:
    kind = entity.TypeNumber()
    if kind in _FACES or kind == _OFFSET:
        return [entity.Surface()]
    if kind == _SHELL:
        return [entity.Face(index + 1) for index in range(entity.NbFaces())]
    if kind == _SOLID:
        return [entity.Shell(), *(entity.VoidShell(index + 1) for index in range(entity.NbVoidShells()))]
    if kind == _SUBFIGURE:
        return [entity.AssociatedEntity(index + 1) for index in range(entity.NbEntities())]
    if kind == _GROUP and entity.FormNumber() in (1, 7, 14, 15):
        return [entity.Entity(index + 1) for index in range(entity.NbEntities())]
    return []


def _name(entity: Entity) -> str:
    """Returns the name property if there is one, or else the label, with its subscript in brackets."""
    name = text_of(entity.Name() if entity.TypeNumber() == _SUBFIGURE else entity.NameValue())
    return name.removesuffix("(0)").strip()


def _refuse_damage(reader: IGESControl_Reader, labels: dict[Entity, str]) -> None:
    """Refuses a damaged file. Faults in notes, colours and drawings do no harm."""
    for number, (entity, label) in enumerate(labels.items(), 1):
        kind = entity.TypeNumber()
        if not (100 <= kind <= 198 or 502 <= kind <= 514 or kind in (_SUBFIGURE, _INSTANCE)):
            continue
        for fault in faults(reader.Model().Check(number, True)):
            raise CadError(f"its {label}, of type {kind}, is damaged ({fault}). Export it again")
