// The tracks, drawn once into an image that is larger than the view. Panning then only moves that image.

// How long one frame may spend on drawing points, ms, and how many are drawn between looks at the clock.
const BUDGET_MS = 5, CHUNK = 1000;
// The image's size, as a multiple of the view's.
const OVERSIZE = 1.6;
// A longer jump between two points is a relocation, and is not drawn, m.
const JUMP = 6;

class Sheet {
  constructor({ x, y, scale, floor, width, height }) {
    Object.assign(this, { x, y, scale, floor, width: Math.ceil(width * OVERSIZE), height: Math.ceil(height * OVERSIZE), drawn: [] });
    this.canvas = document.createElement("canvas");
    this.ratio = Math.min(devicePixelRatio, 2);
    [this.canvas.width, this.canvas.height] = [this.width * this.ratio, this.height * this.ratio];
    this.context = this.canvas.getContext("2d");
    this.context.scale(this.ratio, this.ratio);
    Object.assign(this.context, { lineWidth: 2.5, lineJoin: "bevel" });
  }

  serves({ x, y, scale, floor, width, height }) {
    const fits = (away, view, own) => Math.abs(away) * scale + view * 0.6 <= own / 2;
    return scale === this.scale && floor === this.floor && fits(x - this.x, width, this.width) && fits(y - this.y, height, this.height);
  }

  // Draws the points that it lacks, and returns whether that was all of them.
  extend(wearers, isDrawn) {
    const deadline = performance.now() + BUDGET_MS;
    return wearers.every((wearer, index) => {
      while (isDrawn(wearer) && (this.drawn[index] ??= 0) < wearer.points.length) {
        if (performance.now() > deadline) return false;
        const end = Math.min(this.drawn[index] + 3 * CHUNK, wearer.points.length);
        this.line(wearer, Math.max(this.drawn[index] - 3, 0), end);
        this.drawn[index] = end;
      }
      return true;
    });
  }

  line({ points, colour }, from, to) {
    const { context, scale, width, height } = this, margin = JUMP * scale;
    let last = null;
    context.beginPath();
    for (let i = from; i < to; i += 3) {
      const x = width / 2 + (points[i] - this.x) * scale, y = height / 2 - (points[i + 1] - this.y) * scale;
      if (points[i + 2] !== this.floor || x < -margin || y < -margin || x > width + margin || y > height + margin) last = null;
      else if (!last || Math.abs(points[i] - points[i - 3]) + Math.abs(points[i + 1] - points[i - 2]) > JUMP) context.moveTo(...(last = [x, y]));
      else if (Math.abs(x - last[0]) + Math.abs(y - last[1]) > 3 || i + 3 === to) context.lineTo(...(last = [x, y]));
    }
    context.strokeStyle = colour;
    context.stroke();
    // Reading a pixel makes the browser draw now, within this frame's budget, and not all at once later.
    context.getImageData(0, 0, 1, 1);
  }
}

export class Tracks {
  forget() {
    this.shown = this.coming = null;
  }

  // Returns whether there is more to draw in the next frame.
  draw(context, view, wearers, isDrawn) {
    if (this.shown?.serves(view)) this.coming = null;
    else if (!this.coming?.serves(view)) this.coming = new Sheet(view);
    const isWhole = (this.coming ?? this.shown).extend(wearers, isDrawn);
    if (this.coming && (isWhole || this.shown?.floor !== view.floor)) [this.shown, this.coming] = [this.coming, null];
    const { x, y, scale, width, height, canvas } = this.shown, zoom = view.scale / scale;
    const left = (view.width - width * zoom) / 2 + (x - view.x) * view.scale, top = (view.height - height * zoom) / 2 - (y - view.y) * view.scale;
    context.drawImage(canvas, left, top, width * zoom, height * zoom);
    return !isWhole;
  }
}
