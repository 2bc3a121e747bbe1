// A part of the shell that a selector finds: whole faces and patches of others, or segments, or points.

class Shape {
  constructor({ faces = [], patches = [], segments = [], points = [], sag = 0 } = {}) {
    Object.assign(this, { faces, patches, segments, points, sag }); // a patch is { face, corners }
  }

  // From what ribvault has found on the study's mesh.
  static async unpacked(mark, shell) {
    const face = (number) => shell.faceNumbered.get(number);
    const triangles = chunks(await unpackPoints(mark.triangles), 3);
    return new Shape({
      faces: (mark.faces ?? []).map(face),
      patches: triangles.map((corners, n) => ({ corners, face: face(mark.triangleFaces[n]) })),
      segments: chunks(await unpackPoints(mark.segments), 2),
      points: await unpackPoints(mark.points),
      sag: mark.sag,
    });
  }

  // From a selector that this page has made, with faces by their numbers. `inUse` has the study's faces.
  static of(at, shell, inUse) {
    if (at === "all") return new Shape({ faces: [...inUse] });
    if (at === "corners") return new Shape({ points: shell.corners.map(({ point }) => point) });
    if (at === "boundary") {
      const usedBeside = (edge) => edge.faces.filter((number) => inUse.has(shell.faceNumbered.get(number)));
      const isFree = (edge) => usedBeside(edge).length === 1 && (edge.free || edge.faces.length > 1);
      return new Shape({ segments: shell.edges.filter(isFree).flatMap((edge) => edge.segments) });
    }
    if (at.point) return new Shape({ points: [at.point] });
    const sides = sidesOf(at);
    if (at.edge) {
      return new Shape({ segments: clipSegments([at.edge].flat().flatMap((number) => shell.edgeNumbered.get(number).segments), sides) });
    }
    const faces = [at.face].flat().map((number) => shell.faceNumbered.get(number));
    if (!sides.length) return new Shape({ faces });
    const patchesOf = (face) => face.triangles.flatMap((each) => clipTriangle(each, sides)).map((corners) => ({ face, corners }));
    return new Shape({ patches: faces.flatMap(patchesOf) });
  }

  get kind() {
    if (this.faces.length || this.patches.length) return "region";
    return this.segments.length ? "line" : this.points.length ? "point" : "nothing";
  }

  // The small parts that share a load: each with its middle and its area, length or count.
  get pieces() {
    if (this.cachedPieces) return this.cachedPieces;
    const piece = (face, corners, scale) => {
      const vector = times(areaVector(corners), scale);
      return { face, corners, middle: middleOf(corners), size: norm(vector), vector };
    };
    // Facets fall a little short of a face's true area.
    const ofFace = (face) => {
      const scale = face.area / (total(face.triangles.map((corners) => norm(areaVector(corners)))) || 1);
      return face.triangles.map((corners) => piece(face, corners, scale));
    };
    this.cachedPieces = [
      ...this.faces.flatMap(ofFace),
      ...this.patches.map(({ face, corners }) => piece(face, corners, 1)),
      ...this.segments.map((corners) => ({ corners, middle: middleOf(corners), size: norm(minus(...corners)) })),
      ...this.points.map((point) => ({ corners: [point], middle: point, size: 1 })),
    ].filter(({ size }) => size > 0);
    return this.cachedPieces;
  }

  get size() {
    return total(this.pieces.map(({ size }) => size));
  }

  describe(unit) {
    const size = numberText(this.size);
    const texts = { region: `${size} ${unit}²`, line: `a length of ${size} ${unit}`, point: `${size} point${size > 1 ? "s" : ""}` };
    return texts[this.kind] ?? "nothing";
  }

  // Returns places for symbols, about `spacing` apart, each with its piece.
  spots(spacing) {
    if (this.kind === "point") return this.pieces.map((piece) => ({ point: piece.middle, piece }));
    if (this.cachedSpots?.spacing === spacing) return this.cachedSpots.spots;
    const inCell = new Map();
    for (const piece of this.pieces) {
      for (const point of pointsOver(piece.corners, spacing / 4)) {
        const cell = point.map((value) => Math.floor(value / spacing + 0.13));
        const offset = norm(minus(times(point, 1 / spacing), cell.map((value) => value + 0.37)));
        if (offset < (inCell.get(String(cell))?.offset ?? Infinity)) inCell.set(String(cell), { point, piece, offset });
      }
    }
    this.cachedSpots = { spacing, spots: [...inCell.values()] };
    return this.cachedSpots.spots;
  }
}

// Points within a segment or a triangle, no further apart than `step`.
function pointsOver([a, b, c], step) {
  const along = (start, end) => {
    const count = Math.ceil(norm(minus(start, end)) / step) || 1;
    return Array.from({ length: count }, (_, n) => between(start, end, (n + 0.5) / count));
  };
  return c ? along(a, b).flatMap((foot) => along(foot, c)) : along(a, b);
}
