// A flat canvas over the 3D view, for what must follow the pointer at once or show through the model.

const HOVER_COLOUR = "#d9480f";
const MOST_LABELS = 150;

class Overlay {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
  }

  begin(projection) {
    const { canvas, pen } = this;
    const [width, height] = [projection.width, projection.height].map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    Object.assign(canvas.style, { width: `${projection.width}px`, height: `${projection.height}px` });
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, projection.width, projection.height);
    Object.assign(pen, { font: "600 12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", lineJoin: "round", lineCap: "round" });
    this.projection = projection;
  }

  lines(lines, colour, width, opacity = 1) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
    pen.beginPath();
    for (const line of lines) {
      const pixels = line.map((point) => this.projection.pixel(point));
      if (pixels.every(([, , depth]) => depth > 0)) pixels.forEach(([x, y], n) => (n ? pen.lineTo(x, y) : pen.moveTo(x, y)));
    }
    pen.stroke();
  }

  dots(points, colour, radius, opacity = 1) {
    const { pen } = this;
    Object.assign(pen, { fillStyle: colour, globalAlpha: opacity });
    for (const [x, y, depth] of points.map((point) => this.projection.pixel(point))) {
      pen.beginPath();
      if (depth > 0) pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
    }
  }

  text(text, [x, y], colour) {
    Object.assign(this.pen, { strokeStyle: "#fff", fillStyle: colour, lineWidth: 3, globalAlpha: 1 });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }

  outline(item, colour, sides) {
    const segments = item.segments ?? item.edges?.flatMap((edge) => edge.segments);
    if (segments) this.lines(clipSegments(segments, sides), colour, item.kind === "edge" ? 4 : 2);
    else this.dots([item.point], colour, 6);
  }

  // The axes' directions, in a corner.
  triad(centre, size) {
    const [origin, from] = [[34, this.projection.height - 34], this.projection.pixel(centre)];
    const shifts = AXES.map((_, axis) => minus(this.projection.pixel(plus(centre, AXES.map((_, n) => Number(n === axis)), size / 100)), from));
    const longest = Math.sqrt(total(shifts.map(([x, y]) => x * x + y * y)) / 2);
    shifts.forEach(([x, y], axis) => {
      const at = (length) => [origin[0] + (length * x) / longest, origin[1] + (length * y) / longest];
      Object.assign(this.pen, { strokeStyle: "#555", lineWidth: 1.5, globalAlpha: 1 });
      this.pen.stroke(new Path2D(`M${origin} L${at(19)}`));
      if (Math.hypot(x, y) > 0.2 * longest) this.text(AXES[axis], at(27), "#333");
    });
  }
}

// Returns the numbers of the seen faces, edges and corners that have room, the largest faces first.
function numberLabels(picker) {
  const { body, projection } = picker;
  const candidates = [
    ...body.shownFaces.toSorted((one, other) => other.area - one.area).map(({ number, point }) => [`F${number}`, point, "#1f4e79"]),
    ...body.shownEdges.filter(({ number }) => number).map(({ number, segments }) => {
      const middle = segments[segments.length >> 1];
      return [`E${number}`, segments.length % 2 ? middleOf(middle) : middle[0], "#9c3a24"];
    }),
    ...body.shownCorners.map(({ number, point }) => [`C${number}`, point, "#333"]),
  ];
  const labels = [];
  for (const [text, point, colour] of candidates) {
    if (labels.length === MOST_LABELS) break;
    const [x, y, depth] = point ? projection.pixel(point) : [0, 0, 0];
    const isOnScreen = depth > 0 && x > 0 && y > 0 && x < projection.width && y < projection.height;
    const hasRoom = labels.every(({ at }) => Math.abs(at[0] - x) > 36 || Math.abs(at[1] - y) > 16);
    if (isOnScreen && hasRoom && picker.isSeen(point)) labels.push({ text, at: [x, y], colour });
  }
  return labels;
}
