// The words beside the map. Names and messages only ever become text nodes.

// After this long with no pose a wearer is silent, s.
export const SILENCE = 3;
// A pulse of each kind, the gap after it, and the pause that a space stands for, ms.
const PULSES = { ".": 120, "-": 450 }, GAP = 130, PAUSE = 350;
const MODES = { stationary: "standing", stairs_up: "on stairs up", stairs_down: "on stairs down", lift_up: "in a lift up", lift_down: "in a lift down" };

export const $ = (id) => document.getElementById(id);

// Only a change touches the page, so that a screen reader keeps its place.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function setChildren(parent, items, make) {
  const key = JSON.stringify(items);
  if (parent.shown === key) return;
  const chosen = parent.value;
  parent.shown = key;
  parent.replaceChildren(...items.map(make));
  if (chosen && items.some((item) => String(item) === chosen)) parent.value = chosen;
}

const make = (tag, properties = {}, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};

export function announce([, text, pulses]) {
  // A new node is read out even if its words are the same.
  $("cue").replaceChildren(make("span", {}, text));
  if ($("speak").checked) {
    speechSynthesis.cancel();
    speechSynthesis.speak(new SpeechSynthesisUtterance(text));
  }
  if ($("vibrate").checked) navigator.vibrate([...pulses].flatMap((pulse) => (pulse in PULSES ? [PULSES[pulse], GAP] : [0, PAUSE])));
}

export const isSilent = (wearer, state) => wearer.pose?.age > SILENCE && !state.playback;

function describe(wearer, state) {
  const { pose } = wearer;
  if (!pose) return "no position yet";
  const sigma = Math.sqrt(Math.max(pose.covariance[0], pose.covariance[2]));
  const isPlaced = pose.inMap || !state.map.floors.length;
  const place = isPlaced ? `\nat ${pose.x.toFixed(1)}, ${pose.y.toFixed(1)} ± ${sigma.toFixed(1)} m` : "";
  return [
    isSilent(wearer, state) ? `silent for ${Math.round(pose.age)} s` : MODES[pose.mode] ?? pose.mode,
    pose.located === null ? "" : pose.located ? "located" : "lost",
    isPlaced ? `floor ${pose.floor}` : "not on the map yet",
  ].filter(Boolean).join(" · ") + place;
}

function showWearers(state) {
  $("nobody").hidden = state.wearers.length > 0;
  setChildren($("wearers"), state.wearers.map((wearer) => wearer.name), (name, index) => {
    const choice = make("input", { type: "radio", name: "wearer", value: index, checked: index === state.chosen });
    const label = make("label", {}, choice, make("span", {}, make("b", {}, name), make("small")));
    label.style.borderColor = state.wearers[index].colour;
    return label;
  });
  state.wearers.forEach((wearer, index) => {
    const label = $("wearers").children[index];
    label.classList.toggle("silent", isSilent(wearer, state));
    setText(label.querySelector("small"), describe(wearer, state));
  });
}

function showStrip({ strip, strides }) {
  $("shaking").hidden = !strip.length;
  const canvas = $("strip"), width = canvas.clientWidth, height = canvas.clientHeight, context = canvas.getContext("2d");
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  context.scale(devicePixelRatio, devicePixelRatio);
  const top = 10 * Math.ceil(Math.max(20, ...strip.map(([, size]) => size)) / 10), x = (time) => width * (1 + time / 5);
  const hasStance = strip.some(([, , stance]) => stance);
  context.fillStyle = "#c9dcf2";
  strip.forEach(([time, , stance], i) => stance && context.fillRect(x(time), 0, x(strip[i + 1]?.[0] ?? 0) - x(time) + 0.5, height));
  context.fillStyle = "#c44f00";
  if (!hasStance) strides.forEach((time) => context.fillRect(x(time) - 1, 0, 2, height));
  context.beginPath();
  strip.forEach(([time, size]) => context.lineTo(x(time), height * (1 - size / top)));
  context.stroke();
  const marks = hasStance ? "Shading is stance, once a stride." : "An upright line ends each stride of two steps.";
  setText($("caption"), `Acceleration in the last 5 s, from 0 to ${top} m/s². ${marks}`);
}

function showPlayback({ playback, controls }) {
  $("playback").hidden = !playback || !controls;
  if (!playback) return;
  const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
  setText($("pause"), playback.paused ? "Play" : "Pause");
  setText($("time"), `${clock(playback.time)} / ${clock(playback.duration)}`);
  $("seek").max = Math.ceil(playback.duration);
  if (!$("seek").matches(":active")) $("seek").value = playback.time;
  if (![...$("speed").options].some((option) => option.value === String(playback.speed))) {
    $("speed").append(new Option(`${playback.speed}×`, playback.speed));
  }
  if (document.activeElement !== $("speed")) $("speed").value = playback.speed;
}

export function showPanel(state, chart) {
  const wearer = state.wearers[state.chosen], floors = chart.floors();
  document.body.classList.toggle("watching", !state.controls);
  showWearers(state);
  showPlayback(state);
  $("floors").hidden = floors.length < 2;
  setChildren($("floor"), floors, (number) => new Option(number, number));
  if (chart.follows) $("floor").value = chart.floor;
  $("follow").setAttribute("aria-pressed", chart.follows);
  const isOffMap = wearer?.pose && !chart.isDrawn(wearer);
  const hint = chart.onTap ? "Tap where you are, or pan with the arrow keys and press Enter."
    : isOffMap ? "Not located yet. Walk about ten metres along a surveyed route." : "";
  $("hint").hidden = !hint;
  setText($("hint"), hint);
  $("more").hidden = !wearer;
  $("guide").hidden = !wearer?.guided;
  $("naming").hidden = !wearer?.guided;
  if (!wearer) return;

  const names = [...new Set([...state.map.places, ...wearer.places].map(([name]) => name))];
  setChildren($("goal"), names.sort((a, b) => a.localeCompare(b)), (name) => new Option(name, name));
  $("go").disabled = !names.length;
  if ($("cue").wearer !== state.chosen) setText($("cue"), wearer.cue?.[1] ?? "None yet.");
  $("cue").wearer = state.chosen;
  $("download").href = `track.csv?wearer=${state.chosen}`;
  const rates = wearer.rates.map(([name, hertz]) => `${name}: ${hertz ? `${hertz.toFixed(0)} Hz` : "silent"}`);
  setText($("rates"), [...rates, wearer.warnings.length ? "" : "no warnings"].filter(Boolean).join(" · "));
  setChildren($("warnings"), wearer.warnings, ([source, level, text]) =>
    make("li", { className: level }, make("b", {}, `${level === "error" ? "Error" : "Warning"}, ${source}: `), text));
  showStrip(wearer);
}
