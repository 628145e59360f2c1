// The map: drawing, panning and zooming. Positions are metres, and the scale is pixels for each.

import { isSilent } from "./panel.js";
import { Tracks } from "./tracks.js";

const SCALES = [0.02, 200], LONGEST_NAME = 28, INK = "#15191e";
// A pointer that moves less has tapped, px.
const TAP = 6;
// The ellipse holds the wearer 95 times in 100.
const ELLIPSE_SIGMAS = 2.45;

export class Chart {
  x = 0;
  y = 0;
  scale = 12;
  floor = 0;
  follows = true;
  tracks = new Tracks();
  // While it is set, it is given the position of the next tap.
  onTap = null;
  #levels = [];
  #pointers = new Map();
  #moved = 0;
  #isDue = false;

  constructor(canvas, state) {
    Object.assign(this, { canvas, state, context: canvas.getContext("2d") });
    new ResizeObserver(() => this.#redraw()).observe(canvas);
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#moved = this.#pointers.size ? Infinity : 0;
      this.#pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    };
    canvas.onpointermove = (event) => this.#drag(event.pointerId, [event.offsetX, event.offsetY]);
    canvas.onpointercancel = (event) => this.#pointers.delete(event.pointerId);
    canvas.onpointerup = (event) => this.#pointers.delete(event.pointerId) && this.#moved < TAP && this.#tap([event.offsetX, event.offsetY]);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(1.2 ** -Math.sign(event.deltaY), [event.offsetX, event.offsetY]);
    }, { passive: false });
    canvas.onkeydown = (event) => {
      const way = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
      const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
      if (way) this.#pan(20 * way[0], 20 * way[1]);
      else if (factor && !event.ctrlKey && !event.metaKey) this.zoom(factor);
      else if (event.key === "Enter") this.#tap([this.width / 2, this.height / 2]);
      else return;
      event.preventDefault();
    };
  }

  get width() { return this.canvas.clientWidth; }
  get height() { return this.canvas.clientHeight; }

  setMap(map) {
    const isFirst = !this.#levels.length && map.floors.length;
    this.state.map = map;
    this.#levels = map.floors.map((level) => {
      const lines = new Path2D(), image = level.plan && Object.assign(new Image(), { src: level.plan.url, onload: () => this.#redraw() });
      level.paths.forEach((path) => path.forEach(([x, y], i) => (i ? lines.lineTo(x, y) : lines.moveTo(x, y))));
      return { ...level, lines, image };
    });
    this.places = map.places;
    if (isFirst) {
      this.floor = map.floors[0].number;
      this.fit();
      this.follows = true;
    }
  }

  // A track that is in no frame of the map's would mislead if it were drawn on it.
  isDrawn = (wearer) => Boolean(wearer.pose) && (wearer.pose.inMap || !this.#levels.length);

  floors() {
    const reached = this.state.wearers.filter(this.isDrawn).map((wearer) => wearer.pose.floor);
    this.known = new Set([...(this.known ?? []), ...this.#levels.map((level) => level.number), ...reached]);
    return [...this.known].sort((a, b) => b - a);
  }

  showFloor(floor) {
    Object.assign(this, { floor, follows: false });
    this.#redraw();
  }

  update() {
    const wearer = this.state.wearers[this.state.chosen];
    if (this.follows && wearer && this.isDrawn(wearer)) {
      // The view moves only when the wearer leaves its middle, which is calmer to look at.
      const keep = (centre, at, size) => Math.min(Math.max(centre, at - 0.25 * size / this.scale), at + 0.25 * size / this.scale);
      Object.assign(this, { x: keep(this.x, wearer.pose.x, this.width), y: keep(this.y, wearer.pose.y, this.height), floor: wearer.pose.floor });
    }
    this.#redraw();
  }

  fit() {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    const cover = (x, y) => {
      [box[0], box[1], box[2], box[3]] = [Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y)];
    };
    this.#levels.forEach((level) => (level.plan?.corners ?? level.paths.flat()).forEach((at) => cover(...at)));
    for (const { points } of this.state.wearers.filter(this.isDrawn)) {
      for (let i = 0; i < points.length; i += 3) cover(points[i], points[i + 1]);
    }
    if (box[0] > box[2]) return;
    const scale = 0.8 * Math.min(this.width / (box[2] - box[0] + 4), this.height / (box[3] - box[1] + 4));
    Object.assign(this, { x: (box[0] + box[2]) / 2, y: (box[1] + box[3]) / 2, scale: Math.max(scale, SCALES[0]), follows: false });
    this.#redraw();
  }

  zoom(factor, about) {
    const held = about && !this.follows && this.#position(about);
    this.scale = Math.min(Math.max(this.scale * factor, SCALES[0]), SCALES[1]);
    if (held) {
      const now = this.#position(about);
      Object.assign(this, { x: this.x + held[0] - now[0], y: this.y + held[1] - now[1] });
    }
    this.update();
  }

  #position([left, top]) {
    return [this.x + (left - this.width / 2) / this.scale, this.y - (top - this.height / 2) / this.scale];
  }

  #pixel(x, y) {
    return [this.view.width / 2 + (x - this.x) * this.scale, this.view.height / 2 - (y - this.y) * this.scale];
  }

  #pan(right, down) {
    Object.assign(this, { x: this.x - right / this.scale, y: this.y + down / this.scale, follows: false });
    this.#redraw();
  }

  #drag(id, to) {
    const from = this.#pointers.get(id), other = [...this.#pointers].find(([own]) => own !== id)?.[1];
    if (!from) return;
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    this.#moved += apart(from, to);
    this.#pointers.set(id, to);
    if (other) this.zoom(apart(to, other) / (apart(from, other) || 1), other);
    else if (this.#moved >= TAP) this.#pan(to[0] - from[0], to[1] - from[1]);
  }

  #tap(at) {
    const z = this.#levels.find((level) => level.number === this.floor)?.z ?? this.state.wearers[this.state.chosen]?.pose?.z ?? 0;
    if (this.onTap) this.onTap([...this.#position(at), z]);
  }

  #redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => ((this.#isDue = false), this.#draw()));
  }

  #draw() {
    const { canvas, context, x, y, scale, floor, width, height } = this, { wearers, chosen } = this.state;
    const size = [width, height].map((side) => Math.round(side * devicePixelRatio));
    if (!width || !height) return;
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    this.view = { x, y, scale, floor, width, height };
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, width, height);
    Object.assign(context, { font: "bold 13px system-ui, sans-serif", textAlign: "center", lineJoin: "round", lineCap: "round" });
    const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(60 / scale))).find((metres) => metres * scale >= 60);
    const level = this.#levels.find((one) => one.number === floor), shown = wearers.filter(this.isDrawn);
    if (level) this.#drawLevel(level);
    else this.#drawGrid(step);
    if (this.tracks.draw(context, this.view, wearers, this.isDrawn)) this.#redraw();
    shown.forEach((wearer) => this.#drawGuidance(wearer));
    for (const [name, ...at] of [...(this.places ?? []), ...(wearers[chosen]?.places ?? [])].filter((place) => place[3] === floor)) {
      const [left, top] = this.#pixel(...at);
      if (left < -100 || top < 0 || left > width + 100 || top > height + 30) continue;
      this.#shape([[0, -7], [7, 0], [0, 7], [-7, 0]], [left, top], 0, "#1b6b3a");
      this.#label(name, left, top + 22, "#1b6b3a");
    }
    shown.forEach((wearer) => this.#drawWearer(wearer));
    this.#stroke([[14, height - 20], [14, height - 13], [14 + step * scale, height - 13], [14 + step * scale, height - 20]], INK, 2);
    this.#label(step < 1000 ? `${step} m` : `${step / 1000} km`, 14 + step * scale / 2, height - 19, INK);
    if (this.onTap) [[9, 0], [0, 9]].forEach(([a, b]) => this.#stroke([[width / 2 - a, height / 2 - b], [width / 2 + a, height / 2 + b]], INK, 1));
  }

  #drawGrid(step) {
    const [left, top] = this.#pixel(0, 0), { width, height } = this.view, apart = step * this.scale;
    for (let x = left % apart; x < width; x += apart) this.#stroke([[x, 0], [x, height]], "#e4e7ec", 1);
    for (let y = top % apart; y < height; y += apart) this.#stroke([[0, y], [width, y]], "#e4e7ec", 1);
  }

  #drawLevel({ plan, image, lines }) {
    const { context, scale } = this;
    if (image?.complete) {
      const [[left, bottom], [right, top]] = plan.corners.map((corner) => this.#pixel(...corner));
      context.drawImage(image, left, top, right - left, bottom - top);
      return;
    }
    context.save();
    context.transform(scale, 0, 0, -scale, ...this.#pixel(0, 0));
    Object.assign(context, { strokeStyle: "#dde1e7", lineWidth: Math.max(1.6, 3 / scale) });
    context.stroke(lines);
    context.restore();
  }

  #drawGuidance({ route, closures, colour }) {
    const { context } = this, isHere = (at) => at[2] === this.floor;
    context.setLineDash([1, 9]);
    this.#stroke(route.map((at) => isHere(at) && this.#pixel(...at)), INK, 5);
    context.setLineDash([]);
    Object.assign(context, { strokeStyle: colour, fillStyle: "#fff", lineWidth: 1.5 });
    for (const at of closures.filter(isHere)) {
      context.beginPath();
      context.arc(...this.#pixel(...at), 3, 0, 2 * Math.PI);
      context.fill();
      context.stroke();
    }
  }

  #drawWearer(wearer) {
    const { context } = this, { pose, colour, name } = wearer, at = this.#pixel(pose.x, pose.y), [xx, xy, yy] = pose.covariance;
    const isHere = pose.floor === this.floor, isQuiet = isSilent(wearer, this.state);
    const radii = [1, -1].map((sign) => ELLIPSE_SIGMAS * this.scale * Math.sqrt(Math.max((xx + yy) / 2 + sign * Math.hypot((xx - yy) / 2, xy), 0)));
    if (isHere) {
      context.beginPath();
      context.ellipse(...at, ...radii, -Math.atan2(2 * xy, xx - yy) / 2, 0, 2 * Math.PI);
      Object.assign(context, { fillStyle: `${colour}22`, strokeStyle: colour, lineWidth: 1 });
      context.fill();
      context.stroke();
    }
    this.#shape([[13, 0], [-8, 8], [-4, 0], [-8, -8]], at, -pose.yaw, isHere && !isQuiet ? colour : "#8b929b");
    const notes = [!isHere && `floor ${pose.floor}`, isQuiet && `silent ${Math.round(pose.age)} s`, pose.located === false && "lost"].filter(Boolean);
    this.#label(name, at[0], at[1] - 18, colour, notes.length ? ` (${notes.join(", ")})` : "");
  }

  // A point that is false breaks the line.
  #stroke(points, strokeStyle, lineWidth) {
    const context = Object.assign(this.context, { strokeStyle, lineWidth });
    context.beginPath();
    points.forEach((at, i) => at && (points[i - 1] ? context.lineTo(...at) : context.moveTo(...at)));
    context.stroke();
  }

  #shape(corners, at, angle, fillStyle) {
    const { context } = this;
    context.save();
    context.translate(...at);
    context.rotate(angle);
    this.#stroke([...corners, corners[0]], "#fff", 4);
    Object.assign(context, { fillStyle }).fill();
    context.restore();
  }

  #label(name, left, top, fillStyle, note = "") {
    const context = Object.assign(this.context, { strokeStyle: "#fff", lineWidth: 4, fillStyle });
    const text = (name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME)}…` : name) + note;
    context.strokeText(text, left, top);
    context.fillText(text, left, top);
  }
}
