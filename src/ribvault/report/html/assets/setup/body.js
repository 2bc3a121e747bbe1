// A model's faces, edges and corners: a solid's, or those of the shell that the study selects on.

class Body {
  static async unpacked(data) {
    const [vertices, linePoints] = [await unpackPoints(data.vertices), await unpackPoints(data.linePoints)];
    const [first, second, third, owners] = await unpack(data.triangles);
    const faces = data.faces.map((face) => ({ ...face, kind: "face", triangles: [], indices: [] }));
    owners.forEach((owner, n) => {
      const indices = [first[n], second[n], third[n]];
      faces[owner].indices.push(indices);
      faces[owner].triangles.push(indices.map((index) => vertices[index]));
    });
    let used = 0;
    const edges = data.edges.map((edge) => ({ ...edge, kind: "edge", segments: pairsAlong(linePoints.slice(used, (used += edge.count))) }));
    return new Body(vertices, faces, edges, data.corners.map((corner) => ({ ...corner, kind: "corner" })));
  }

  constructor(vertices, faces, edges, corners) {
    Object.assign(this, { vertices, faces, edges, corners, hidden: new Set() });
    this.bounds = boundsOf(vertices);
    this.size = norm(minus(this.bounds[1], this.bounds[0]));
    this.faceNumbered = new Map(faces.map((face) => [face.number, face]));
    this.edgeNumbered = new Map(edges.map((edge) => [edge.number, edge]));
    for (const face of faces) Object.assign(face, { bounds: boundsOf(face.triangles.flat()), edges: [] });
    for (const edge of edges) for (const number of edge.faces) this.faceNumbered.get(number).edges.push(edge);
  }

  get shownFaces() {
    return this.faces.filter((face) => !this.hidden.has(face));
  }

  get shownEdges() {
    return this.edges.filter((edge) => edge.faces.some((number) => !this.hidden.has(this.faceNumbered.get(number))));
  }

  get shownCorners() {
    if (!this.hidden.size) return this.corners;
    const ends = this.shownEdges.flatMap(({ segments }) => [segments[0][0], segments.at(-1)[1]]);
    return this.corners.filter(({ point }) => ends.some((end) => norm(minus(end, point)) < 2e-4 * this.size));
  }

  // Returns the first shown face that a ray meets within these sides of a box, or null.
  firstHit(origin, direction, sides) {
    let first = null;
    for (const face of this.faces) {
      if (this.hidden.has(face) || !rayMeetsBounds(origin, direction, face.bounds, 1e-6 * this.size)) continue;
      for (const corners of face.triangles) {
        const distance = rayToTriangle(origin, direction, corners);
        if (!(distance > 0 && distance < (first?.distance ?? Infinity))) continue;
        const point = plus(origin, direction, distance);
        const side = dot(areaVector(corners), direction) < 0 ? "top" : "bottom";
        if (isWithin(point, sides)) first = { face, point, distance, side };
      }
    }
    return first;
  }
}

function rayMeetsBounds(origin, direction, [low, high], margin) {
  let [enter, leave] = [0, Infinity];
  for (let axis = 0; axis < 3; axis++) {
    const one = (low[axis] - margin - origin[axis]) / direction[axis];
    const other = (high[axis] + margin - origin[axis]) / direction[axis];
    enter = Math.max(enter, Math.min(one, other));
    leave = Math.min(leave, Math.max(one, other));
  }
  return enter <= leave;
}

// Möller and Trumbore's test. It gives NaN for a miss.
function rayToTriangle(origin, direction, [a, b, c]) {
  const [first, second, offset] = [minus(b, a), minus(c, a), minus(origin, a)];
  const across = cross(direction, second);
  const determinant = dot(first, across);
  const u = dot(offset, across) / determinant;
  if (!(u >= -1e-9 && u <= 1 + 1e-9)) return NaN;
  const lever = cross(offset, first);
  const v = dot(direction, lever) / determinant;
  return v >= -1e-9 && u + v <= 1 + 1e-9 ? dot(second, lever) / determinant : NaN;
}
