// Finds what lies under the pointer. Plotly reports only a mesh's nearest vertex, so rays are cast here.

const REACH = { corner: 9, edge: 6 }; // in pixels

// Between the model's space and the pixels of the plot, as it was last drawn.
class Projection {
  constructor(plot) {
    const { glplot, dataScale } = drawnScene(plot);
    const { model, view, projection } = glplot.cameraParams;
    const applied = (matrix, vector) => [0, 1, 2, 3].map((row) => total(vector.map((value, column) => matrix[4 * column + row] * value)));
    const columns = [0, 1, 2, 3].map((axis) => {
      const start = [0, 1, 2, 3].map((n) => (n === axis ? (dataScale[n] ?? 1) : 0));
      return [model, view, projection].reduce((vector, matrix) => applied(matrix, vector), start);
    });
    // Three planes through the eye, from which a point's distances give its place on the screen and its depth.
    this.planes = [0, 1, 3].map((row) => columns.map((column) => column[row]));
    [this.width, this.height] = [glplot.canvas.clientWidth, glplot.canvas.clientHeight];
    const [a, b, c] = this.planes;
    const sum = plus(plus(times(cross(b, c), a[3]), cross(c, a), b[3]), cross(a, b), c[3]);
    this.eye = times(sum, -1 / dot(a, cross(b, c)));
  }

  // Returns [x, y, depth]. A point behind the eye has a negative depth.
  pixel(point) {
    const [across, up, deep] = this.planes;
    const depth = dot(deep, point) + deep[3];
    const [x, y] = [(dot(across, point) + across[3]) / depth, (dot(up, point) + up[3]) / depth];
    return [((1 + x) * this.width) / 2, ((1 - y) * this.height) / 2, depth];
  }

  ray(x, y) {
    const [across, up, deep] = this.planes;
    const direction = unitVector(cross(plus(across, deep, 1 - (2 * x) / this.width), plus(up, deep, (2 * y) / this.height - 1)));
    return times(direction, Math.sign(dot(direction, deep)));
  }
}

class Picker {
  // `sides` are those of the box that a cut leaves.
  constructor(body, projection, sides) {
    Object.assign(this, { body, projection, sides });
  }

  isSeen(point) {
    const sight = minus(point, this.projection.eye);
    const hit = this.body.firstHit(this.projection.eye, unitVector(sight), this.sides);
    return isWithin(point, this.sides) && (!hit || hit.distance > norm(sight) - 1.5e-3 * this.body.size);
  }

  // Returns { item, side } or null. `mode` is "any", "face", "edge", "corner" or "point".
  pick(x, y, mode) {
    const hit = this.body.firstHit(this.projection.eye, this.projection.ray(x, y), this.sides);
    // The edges of a narrow face must leave some of it to pick.
    const stretch = mode === "any" ? Math.min(1, Math.max(0.25, hit ? this.widthInPixels(hit) / 24 : 1)) : 3;
    for (const kind of ["corner", "edge"].filter((each) => [each, "any"].includes(mode))) {
      const near = (kind === "corner" ? this.cornersNear(x, y) : this.edgesNear(x, y)).filter(({ gap }) => gap < stretch * REACH[kind]);
      const found = near.sort((one, other) => one.gap - other.gap).find(({ point }) => this.isSeen(point));
      if (found) return { item: found.item };
    }
    if (!hit || mode === "edge" || mode === "corner") return null;
    if (mode !== "point") return { item: hit.face, side: hit.side };
    const decimals = Math.max(0, 4 - Math.floor(Math.log10(this.body.size)));
    return { item: { kind: "point", point: hit.point.map((value) => Number(value.toFixed(decimals)) + 0) } };
  }

  widthInPixels({ face, distance }) {
    const width = (2 * face.area) / total(face.edges.map(({ length }) => length));
    return (width / distance) * (this.projection.height / 2 / Math.tan(Math.PI / 8));
  }

  cornersNear(x, y) {
    this.corners ??= this.body.shownCorners.map((item) => ({ item, point: item.point, at: this.projection.pixel(item.point) }));
    return this.corners.filter(({ at }) => at[2] > 0).map((corner) => ({ ...corner, gap: Math.hypot(corner.at[0] - x, corner.at[1] - y) }));
  }

  edgesNear(x, y) {
    this.segments ??= this.body.shownEdges
      .filter((item) => item.number)
      .flatMap((item) => item.segments.map((ends) => ({ item, ends, at: ends.map((end) => this.projection.pixel(end)) })))
      .filter(({ at }) => at[0][2] > 0 && at[1][2] > 0);
    const near = [];
    for (const { item, ends, at: [from, to] } of this.segments) {
      const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
      const share = Math.min(Math.max(((x - from[0]) * dx + (y - from[1]) * dy) / (dx * dx + dy * dy || 1), 0), 1);
      const gap = Math.hypot(from[0] + share * dx - x, from[1] + share * dy - y);
      const inSpace = (share * from[2]) / (share * from[2] + (1 - share) * to[2]); // undoes the perspective
      if (gap < 3 * REACH.edge) near.push({ item, gap, point: between(...ends, inSpace) });
    }
    return near;
  }
}
