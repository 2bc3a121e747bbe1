"""How ribs are cut where they meet. The highest runs through, and the others butt against it.

The analysis counts the material of the pieces that are left, and the export builds them, so both have one volume.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.meshing.stations import Stations
from ribvault.stiffeners.ribs.processes.process import Process
from ribvault.stiffeners.ribs.sections import Section

_IN_LINE = np.radians(15)  # ribs that meet so nearly in line butt square


@dataclass(frozen=True)
class Obstacle:
    """Another rib at a junction, as a rib that leaves it sees that one. "Left" is seen from the skin's top.

    A line that runs `offset` to the left of the leaving rib clears the obstacle's nearer face, which lies `face` to the
    left of the obstacle's web, after the distance (face - offset * drift) / approach.
    """

    station: int
    approach: float  # positive if the rib leaves on the obstacle's left
    drift: float
    is_level: bool  # so that their flanges meet

    def cutback(self, section: Section, other: Section, plate: int, edge: int) -> tuple[Array, Array]:
        """Returns how far the right (0) or left (1) edge of a plate stops short of the junction.

        That is the sum of two linear forms: in the sizes of the rib's `section`, and in those of the `other`.
        """
        own = section.plates[plate]
        met = other.plates[plate if self.is_level and plate < len(other.plates) else 0]
        face = met.left if self.approach > 0 else met.right
        return -(own.right, own.left)[edge] * self.drift / self.approach, face / self.approach


def obstacles(
    stations: Stations, heights: Array, ribs: Layout, process: Process
) -> dict[tuple[int, int], list[Obstacle]]:
    """Returns what is in the way of each station that must give way, for each way along its rib (1 or -1).

    `heights` are the stations'.
    """

    @cache
    def neighbours(station: int) -> list[tuple[int, Array]]:
        """Each way along its rib, with the direction in which that leaves the junction."""
        ways = (1, stations.ahead[station]), (-1, stations.behind[station])
        return [(way, unit_vectors(stations.points[k] - stations.points[station])) for way, k in ways if k != station]

    @cache
    def rank(station: int) -> tuple[float, ...]:
        rib = int(stations.rib[station])
        return *process.precedence(ribs[rib], float(heights[station]), len(neighbours(station)) > 1), -rib

    # At each station, the matrix that gives the cross product of the skin's normal with a vector.
    turning = np.cross(np.eye(3), unit_vectors(stations.directors)[stations.column, None])
    found: dict[tuple[int, int], list[Obstacle]] = {}
    for station in np.flatnonzero(stations.sharing > 1).tolist():
        superiors = [other for other in stations.at_node[stations.node[station]] if rank(other) > rank(station)]
        for way, ray in neighbours(station) if superiors else ():
            own = found.setdefault((station, way), [])
            for other in superiors:
                for other_way, other_ray in neighbours(other):
                    across = unit_vectors(turning[station] @ (other_way * other_ray))
                    if abs(ray @ across) > np.sin(_IN_LINE):
                        drift = float(turning[station] @ (way * ray) @ across)
                        own.append(Obstacle(other, float(ray @ across), drift, heights[other] == heights[station]))
    return found
