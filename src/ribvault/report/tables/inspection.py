"""What `inspect` found, as tables in the file's own unit."""

from dataclasses import dataclass
from typing import Any

from ribvault.cad.messages import listed
from ribvault.cad.units import MILLIMETRES


@dataclass(frozen=True)
class SurveyText:
    found: dict[str, Any]

    @property
    def unit(self) -> str:
        return self.found["unit"] if self.found["unit"] in MILLIMETRES else "mm"

    def length(self, millimetres: float, power: int = 1) -> str:
        return f"{millimetres / MILLIMETRES[self.unit] ** power:.6g}"

    def point(self, millimetres: list[float]) -> str:
        noise = 1e-7 * max(abs(value) for corner in self.found["bounds_mm"] for value in corner)
        return ", ".join(self.length(value if abs(value) > noise else 0) for value in millimetres)

    def overview(self) -> str:
        low, high = map(self.point, self.found["bounds_mm"])
        return (
            f"{self.found['faces']} face{'s' * (self.found['faces'] > 1)}, unit {self.found['unit']}, area "
            f"{self.length(self.found['area_mm2'], 2)} {self.unit}^2, from [{low}] to [{high}] {self.unit}."
        )

    def tables(self) -> list[tuple[list[str], list[list[str]]]]:
        faces = [
            [
                str(face["number"]),
                face["name"],
                self.length(face["area_mm2"], 2),
                ", ".join(f"{round(part, 2) + 0.0:g}" for part in face["normal"]) + " (turned)" * face["turned_over"],
                self.point(face["point_mm"]),
                " x ".join(map(str, face["degrees"])),
                " x ".join(map(str, face["control_points"])),
                "yes" if face["trimmed"] else "no",
            ]
            for face in self.found["face_list"]
        ]
        edges = [
            [
                str(edge["number"]),
                " ".join(map(str, edge["faces"])) + " (free)" * edge["free"],
                self.length(edge["length_mm"]),
                *(self.point(edge[key]) for key in ("start_mm", "middle_mm", "end_mm")),
            ]
            for edge in self.found["edges"]
        ]
        corners = [[str(corner["number"]), self.point(corner["point_mm"])] for corner in self.found["corners"]]
        face_titles = ["Face", "Name", "Area", "Normal", "At", "Degrees", "Control points", "Trimmed"]
        if "thicknesses" in self.found:  # of a solid's mid-surface, whose nets tell the user nothing
            face_titles[5:] = "Thickness", "Between the solid's faces"
            for row, face in zip(faces, self.found["face_list"]):
                row[5:] = self.length(face["thickness_mm"]), listed(map(str, face["solid_faces"]), 6) or "a bridge"
        tables = [
            (face_titles, faces),
            (["Edge", "Faces", "Length", "Start", "Middle", "End"], edges),
            (["Corner", "Point"], corners),
        ]
        return [(titles, rows) for titles, rows in tables if rows]
