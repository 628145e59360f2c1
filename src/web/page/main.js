// Asks the server for what is new, and passes on what people ask for.

import { Chart } from "./chart.js";
import { $, announce, showPanel, setText } from "./panel.js";

const POLL_MS = 70, RETRY_MS = 500, PATIENCE_MS = 5000;
// Okabe and Ito's colours, darkened for a white ground. Every wearer is also named on the map.
const COLOURS = ["#0062a3", "#c44f00", "#007a58", "#a8487f", "#8a6a00", "#3b3b3b", "#2b87b8", "#7040b8", "#b01c2e", "#587a00"];

// `points` holds x, y and floor for each point of a wearer's track.
const state = { map: null, wearers: [], chosen: 0, playback: null, controls: false };
const chart = new Chart($("canvas"), state);
let heard = performance.now();

async function ask(path, options) {
  const answer = await fetch(path, { signal: AbortSignal.timeout?.(PATIENCE_MS), ...options });
  if (!answer.ok) throw new Error(answer.status);
  return answer;
}

async function send(kind, details, done = "") {
  const body = JSON.stringify({ kind, wearer: state.chosen, ...details });
  try {
    await ask("command", { method: "POST", headers: { "Content-Type": "application/json" }, body });
    setText($("done"), done);
  } catch {
    setText($("done"), "That did not reach pednav. Try again.");
  }
}

function take(news, index) {
  const old = state.wearers[index], points = old && news.from > 0 ? old.points : [];
  if (old && points !== old.points && old.points.length) chart.tracks.forget();
  for (const value of news.points) points.push(value);
  if (old && index === state.chosen && news.cue && news.cue[0] !== old.cue?.[0]) announce(news.cue);
  return { ...news, points, colour: COLOURS[index % COLOURS.length] };
}

async function poll() {
  let wait = POLL_MS;
  try {
    if (!state.map) chart.setMap(await (await ask("map")).json());
    const has = state.wearers.map((wearer) => `${wearer.edition}:${wearer.points.length / 3}`);
    const news = await (await ask(`state?has=${has}`)).json();
    Object.assign(state, news, { wearers: news.wearers.map(take) });
    if (state.chosen >= state.wearers.length) state.chosen = 0;
    if (state.wearers.some((wearer) => wearer.points.length / 3 < wearer.length)) wait = 0;
    heard = performance.now();
    document.body.classList.remove("cut");
    setText($("connection"), state.controls ? "Connected" : "Connected, with no controls");
    setText($("outage"), "");
    chart.update();
    showPanel(state, chart);
  } catch (error) {
    // The server may come back with another map.
    [state.map, wait] = [null, RETRY_MS];
    if (!document.body.classList.contains("cut") && state.wearers[state.chosen]?.route.length) {
      announce([0, "Connection lost. No directions for now.", ".-.-"]);
    }
    document.body.classList.add("cut");
    setText($("connection"), error.message === "403" ? "This address has expired." : "Connection lost. Trying again.");
    setText($("outage"), `Last heard ${Math.round((performance.now() - heard) / 1000)} s ago.`);
  }
  setTimeout(poll, wait);
}

function setPlacing(isOn) {
  document.body.classList.toggle("placing", isOn);
  $("here").setAttribute("aria-pressed", isOn);
  chart.onTap = isOn && ((position) => {
    setPlacing(false);
    send("here", { position }, "The position was sent.");
  });
  if (isOn) $("canvas").focus();
}

const onSubmit = (id, act) => $(id).addEventListener("submit", (event) => (event.preventDefault(), act()));
onSubmit("going", () => send("goal", { name: $("goal").value }));
onSubmit("naming", () => send("name_spot", { name: $("spot").value.trim() }, "The spot has its name.").then(() => $("naming").reset()));
$("back").onclick = () => send("goal", { name: "start" });
$("cancel").onclick = () => send("goal", { name: "" });
$("here").onclick = () => setPlacing(!chart.onTap);
$("pause").onclick = () => send("pause", { paused: !state.playback.paused });
$("seek").onchange = () => send("seek", { seconds: Number($("seek").value) });
$("speed").onchange = () => send("speed", { speed: Number($("speed").value) });
$("in").onclick = () => chart.zoom(1.5);
$("out").onclick = () => chart.zoom(1 / 1.5);
$("fit").onclick = () => chart.fit();
$("follow").onclick = () => ((chart.follows = !chart.follows), chart.update());
$("floor").onchange = () => chart.showFloor(Number($("floor").value));
$("wearers").onchange = (event) => ((state.chosen = Number(event.target.value)), (chart.follows = true));
// A phone speaks only if it has first done so in answer to a touch.
$("speak").onchange = () => $("speak").checked && speechSynthesis.speak(new SpeechSynthesisUtterance("Speech is on."));
$("speak").disabled = !window.speechSynthesis;
$("vibrate").disabled = !navigator.vibrate;
poll();
