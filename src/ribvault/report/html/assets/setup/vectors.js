// Points and vectors are [x, y, z]. A box has a range [low, high] for some of "x", "y" and "z".

const AXES = ["x", "y", "z"];

const plus = (a, b, factor = 1) => [a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]];
const minus = (a, b) => plus(a, b, -1);
const times = (a, factor) => a.map((part) => factor * part);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const norm = (a) => Math.sqrt(dot(a, a));
const unitVector = (a) => times(a, 1 / (norm(a) || 1));
const between = (a, b, share) => plus(a, minus(b, a), share);
const total = (values) => values.reduce((sum, value) => sum + value, 0);
const middleOf = (points) => times(points.reduce((sum, point) => plus(sum, point), [0, 0, 0]), 1 / points.length);
const areaVector = ([a, b, c]) => times(cross(minus(b, a), minus(c, a)), 0.5);
const shortNumber = (value, digits = 5) => Number(value.toPrecision(digits)) + 0;

// As the report writes figures: an exponent, if one is needed, is a multiple of three.
function numberText(value, digits = 4) {
  const rounded = shortNumber(value, digits);
  if (!rounded || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6)) return String(rounded);
  const exponent = 3 * Math.floor(Math.log10(Math.abs(rounded)) / 3);
  return `${shortNumber(rounded / 10 ** exponent, digits)}e${exponent}`;
}

function chunks(values, size) {
  return Array.from({ length: values.length / size }, (_, n) => values.slice(n * size, (n + 1) * size));
}

function pairsAlong(line) {
  return line.slice(1).map((end, n) => [line[n], end]);
}

function boundsOf(points) {
  const [low, high] = [Array(3).fill(Infinity), Array(3).fill(-Infinity)];
  for (const point of points) {
    for (let axis = 0; axis < 3; axis++) {
      low[axis] = Math.min(low[axis], point[axis]);
      high[axis] = Math.max(high[axis], point[axis]);
    }
  }
  return [low, high];
}

async function unpackPoints(packed) {
  if (!packed) return [];
  const columns = await unpack(packed);
  return Array.from(columns[0], (_, n) => pointAt(columns, n));
}

// For each side of a box, a function that is positive outside it.
function sidesOf(box) {
  return AXES.flatMap((name, axis) =>
    box[name] ? [(point) => box[name][0] - point[axis], (point) => point[axis] - box[name][1]] : [],
  );
}

function isWithin(point, sides) {
  return sides.every((outside) => outside(point) <= 0);
}

// Sutherland and Hodgman's clipping. Where a side cuts the polygon, the two new corners are added to `cuts`.
function clipPolygon(polygon, sides, cuts = []) {
  for (const outside of sides) {
    const [kept, crossings] = [[], []];
    polygon.forEach((start, n) => {
      const end = polygon[(n + 1) % polygon.length];
      const [from, to] = [outside(start), outside(end)];
      if (from <= 0) kept.push(start);
      if (from <= 0 !== to <= 0) {
        kept.push(between(start, end, from / (from - to)));
        crossings.push(kept.at(-1));
      }
    });
    if (crossings.length) cuts.push(crossings);
    polygon = kept;
  }
  return polygon;
}

function clipTriangle(corners, sides, cuts) {
  if (corners.every((corner) => isWithin(corner, sides))) return [corners];
  const polygon = clipPolygon(corners, sides, cuts);
  return pairsAlong(polygon.slice(1)).map((pair) => [polygon[0], ...pair]);
}

function clipSegments(segments, sides) {
  for (const outside of sides) {
    segments = segments.flatMap(([start, end]) => {
      const [from, to] = [outside(start), outside(end)];
      if (from <= 0 === to <= 0) return from <= 0 ? [[start, end]] : [];
      const crossing = between(start, end, from / (from - to));
      return [from <= 0 ? [start, crossing] : [crossing, end]];
    });
  }
  return segments;
}
