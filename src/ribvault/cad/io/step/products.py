"""The product tree of a STEP file."""

from OCP import StepBasic, StepGeom, StepRepr, StepShape

from ribvault.cad.io.product_tree import ProductTree
from ribvault.cad.io.transfer import Entity, text_of


def product_tree(records: list[Entity], labels: list[str]) -> ProductTree:
    tree = ProductTree(dict(zip(records, labels)))
    for entity in records:
        for member in _members(entity):
            tree.owners.setdefault(member, entity)
            if isinstance(entity, StepShape.StepShape_GeometricSet) and isinstance(member, StepGeom.StepGeom_Surface):
                tree.faces.add(member)
        if isinstance(entity, StepShape.StepShape_FaceSurface):
            tree.faces.add(entity)
        if isinstance(entity, StepShape.StepShape_ManifoldSolidBrep):
            tree.solids.add(entity)
        if isinstance(entity, StepRepr.StepRepr_RepresentationItem) or type(entity) is StepBasic.StepBasic_Product:
            tree.names[entity] = text_of(entity.Name())
        if isinstance(entity, StepShape.StepShape_ShapeDefinitionRepresentation) and (product := _product(entity)):
            tree.owners[entity.UsedRepresentation()] = product
    _link_representations(records, tree)
    return tree


def has_unplaced_parts(records: list[Entity]) -> bool:
    placements = (StepShape.StepShape_ContextDependentShapeRepresentation, StepRepr.StepRepr_MappedItem)
    uses = sum(isinstance(entity, StepRepr.StepRepr_NextAssemblyUsageOccurrence) for entity in records)
    return uses > sum(isinstance(entity, placements) for entity in records)


def _members(entity: Entity) -> list[Entity]:
    if isinstance(entity, StepShape.StepShape_OrientedClosedShell):
        return [entity.ClosedShellElement()]
    if isinstance(entity, StepShape.StepShape_OrientedOpenShell):
        return [entity.OpenShellElement()]
    if isinstance(entity, StepShape.StepShape_ConnectedFaceSet):
        return [entity.CfsFacesValue(index + 1) for index in range(entity.NbCfsFaces())]
    if isinstance(entity, StepShape.StepShape_ShellBasedSurfaceModel):
        return [entity.SbsmBoundaryValue(index + 1).Value() for index in range(entity.NbSbsmBoundary())]
    if isinstance(entity, StepShape.StepShape_BrepWithVoids):
        return [entity.Outer(), *(entity.VoidsValue(index + 1) for index in range(entity.NbVoids()))]
    if isinstance(entity, StepShape.StepShape_ManifoldSolidBrep):
        return [entity.Outer()]
    if isinstance(entity, StepShape.StepShape_GeometricSet):
        return [entity.ElementsValue(index + 1).Value() for index in range(entity.NbElements())]
    if isinstance(entity, StepShape.StepShape_ShapeRepresentation):
        return [entity.ItemsValue(index + 1) for index in range(entity.NbItems())]
    return []


def _product(definition: StepShape.StepShape_ShapeDefinitionRepresentation) -> Entity:
    shape = definition.Definition().PropertyDefinition()
    part = shape and shape.Definition().ProductDefinition()
    version = part and part.Formation()
    return version and version.OfProduct()


def _link_representations(records: list[Entity], tree: ProductTree) -> None:
    """Links related representations, in either order: many writers keep a part's geometry in a second one."""
    for entity in records:
        if type(entity) is StepRepr.StepRepr_ShapeRepresentationRelationship:
            for geometry, part in ((entity.Rep1(), entity.Rep2()), (entity.Rep2(), entity.Rep1())):
                if part in tree.owners:
                    tree.owners.setdefault(geometry, part)
