"""Which record of a CAD file belongs to which: faces to shells, shells to solids, solids to parts."""

import re
from dataclasses import dataclass, field

from ribvault.cad.io.transfer import Entity

# What writers put where the user gave no name.
_PLACEHOLDER = re.compile(
    r"(none|null|unknown|un(named|titled)|no ?name|default|n/a|open cascade .*|compound|solid|shell|face|surface"
    r"|(manifold_solid_|shell_)?brep(_rep)?|shell_rep|document|trim(med)? ?su?rf(ace)?|(b-?spl|nurbs?|bnd) ?su?rf"
    r"|#\d+|)[\W_]*(\(\d+\))?",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(solid|shell|(part)?body|brep|(shell|brep)_rep|compound|product|)[\W\d_]*", re.IGNORECASE)


@dataclass(frozen=True)
class ProductTree:
    labels: dict[Entity, str]  # every record, in the file's order, as a message should call it
    faces: set[Entity] = field(default_factory=set)  # the records that should each give a face
    solids: set[Entity] = field(default_factory=set)
    owners: dict[Entity, Entity] = field(default_factory=dict)
    names: dict[Entity, str] = field(default_factory=dict)

    def lineage(self, entity: Entity) -> list[Entity]:
        """Returns the record, its owner, that one's owner, and so on."""
        line = []
        while entity is not None and entity not in line:
            line.append(entity)
            entity = self.owners.get(entity)
        return line

    def face_names(self, lineages: list[list[Entity]]) -> list[str]:
        """Returns each face's name, or else that of its nearest named owner, unless all the faces share that owner."""
        common = set.intersection(*map(set, lineages)) - self.faces if lineages else set()
        return [
            next((name for entity in lineage if entity not in common and (name := self._name(entity))), "")
            for lineage in lineages
        ]

    def _name(self, entity: Entity) -> str:
        name = self.names.get(entity, "")
        is_placeholder = _PLACEHOLDER.fullmatch(name) or (entity not in self.faces and _NUMBERED.fullmatch(name))
        return "" if is_placeholder else name
