"""The faces that OpenCASCADE builds from a file, each with its record and its place, as NURBS faces."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeSet
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Iterator, TopoDS_Shape
from OCP.XSControl import XSControl_Reader

from ribvault.cad.errors import CadError
from ribvault.cad.geometry.model import Face
from ribvault.cad.io.product_tree import ProductTree
from ribvault.cad.io.size_limits import check_face_count
from ribvault.cad.io.transfer import Entity, transfer_unhealed
from ribvault.cad.occ.read_face import is_closed, is_plain, nurbs_face, unhealed_faces
from ribvault.cad.occ.to_nurbs import NoAreaError


@dataclass(frozen=True)
class ReaderOptions:
    """What a file can be trusted for."""

    directed: bool  # its loops have their face on the left, which IGES does not promise
    refit: bool  # its edges in space, more than their trims


@dataclass(frozen=True, eq=False)
class Instance:
    shape: TopoDS_Shape  # a face, where the assembly puts it
    lineage: list[Entity]
    copy: int  # how many instances of the same face come before it

    @property
    def unplaced(self) -> TopoDS_Shape:
        return self.shape.Located(TopLoc_Location())

    @property
    def key(self) -> tuple[Entity, int]:
        return self.lineage[0], self.copy


def nurbs_faces(reader: XSControl_Reader, tree: ProductTree, options: ReaderOptions) -> dict[Instance, list[Face]]:
    """Returns the faces of each instance, not yet placed: none if it has no area.

    On a closed surface, the kernel's healing can keep a face's holes and drop the face, with no error. Wherever it
    may have, the face is built again from the file's own loops.
    """
    instances = _instances(reader, tree)
    uses = Counter(instance.key for instance in instances)
    healed = {instance: _healed(instance, options.refit) for instance in instances}
    whole = {i.key: i for i in instances if uses[i.key] == 1 and not tree.faces.isdisjoint(i.lineage)}
    doubted = {
        instance
        for instance, faces in healed.items()
        if faces is None
        or (
            is_closed(instance.shape)
            and (instance.key not in whole or (options.directed and not is_plain(instance.shape)))
        )
    }
    if not doubted:
        return {instance: faces or [] for instance, faces in healed.items()}
    transfer_unhealed(reader)
    found = {}
    for instance in _instances(reader, tree):
        before = whole.get(instance.key)
        faces = healed[before] if before else None
        if faces is None or before in doubted:
            faces = _unhealed(instance, tree.labels[instance.lineage[0]], options.refit, otherwise=faces)
        found[instance] = faces
    return found


def _healed(instance: Instance, refit: bool) -> list[Face] | None:
    """Returns the faces as the kernel healed them, or None if they cannot be used as they are."""
    try:
        return [nurbs_face(instance.unplaced, refit)]
    except NoAreaError:
        return None if is_closed(instance.shape) else []
    except Exception:  # the kernel's exceptions share no narrower base class
        return None


def _unhealed(instance: Instance, label: str, refit: bool, otherwise: list[Face] | None) -> list[Face]:
    try:
        return unhealed_faces(instance.unplaced, refit) or otherwise or []
    except Exception as error:
        if otherwise or isinstance(error, NoAreaError):
            return otherwise or []
        raise CadError(f"its face in {label} cannot be used: {error}. Repair it, or export it as a NURBS") from error


def _instances(reader: XSControl_Reader, tree: ProductTree) -> list[Instance]:
    """Lists the faces by record, since healing can reorder them. Further copies of a part follow the first ones."""
    instances: list[Instance] = []
    seen, originals, copies = ShapeSet(), ShapeSet(), Counter[int]()
    for root in range(1, reader.NbShapes() + 1):
        for shape, entity in _faces_in(reader, reader.Shape(root), reader.RootForTransfer(1)):
            if seen.Add(shape) > len(instances):
                original = originals.Add(shape.Located(TopLoc_Location()))
                instances.append(Instance(shape, tree.lineage(entity), copies[original]))
                copies[original] += 1
                check_face_count(len(instances))
    order = {entity: position for position, entity in enumerate(tree.labels)}
    return sorted(instances, key=lambda instance: (instance.copy, order[instance.lineage[0]]))


def _faces_in(reader: XSControl_Reader, shape: TopoDS_Shape, owner: Entity) -> Iterator[tuple[TopoDS_Shape, Entity]]:
    """Yields each face with the record that it came from, or else the nearest one above it."""
    if shape.IsNull() or shape.ShapeType().value > TopAbs_ShapeEnum.TopAbs_FACE.value:
        return
    # The kernel knows a shape only where its own record put it, so placements are added on the way back up.
    source_of = reader.WS().TransferReader().EntityFromShapeResult
    entity = source_of(shape, 1) or source_of(shape.Located(TopLoc_Location()), 1) or owner
    if shape.ShapeType() == TopAbs_ShapeEnum.TopAbs_FACE:
        yield shape, entity
        return
    parts = TopoDS_Iterator(shape, cumOri=True, cumLoc=False)
    while parts.More():
        for face, source in _faces_in(reader, parts.Value(), entity):
            yield face.Moved(shape.Location(), False), source
        parts.Next()
