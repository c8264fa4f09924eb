// The controls. Each sends a change, and shows what the run then says is in force.

import { byId, element, precise, shown } from "./plots.js";

const KNOBS = [
  { name: "loss", scale: 100, text: (value) => `${shown(value)}%` },
  { name: "burst", scale: 1, text: (value) => (value > 1 ? `${shown(value)} packets` : "none") },
  { name: "delay", scale: 1000, text: (value) => `${shown(value)} ms` },
];
const setters = {}; // by the kind of change

async function send(box, change) {
  let refused = "The run has ended.";
  try {
    const headers = { "Content-Type": "application/json" };
    const answer = await fetch("change", { method: "POST", headers, body: JSON.stringify(change) });
    refused = answer.ok ? (await answer.json()).refused : await answer.text();
  } finally {
    box.querySelector(".refused").textContent = refused ?? "";
  }
}

function panel(title, ...children) {
  const refused = element("p", { className: "refused", role: "alert" });
  const box = element("fieldset", {}, element("legend", {}, title), ...children, refused);
  byId("controls").append(box);
  return box;
}

const note = (text) => element("p", { className: "note" }, text);
const number = (id, value, ariaLabel) =>
  element("input", { id, type: "number", step: "any", required: true, value, ariaLabel });

function linkPanel(kind, title, { own, deadline }, period) {
  const longest = 1500 * Math.max(deadline, period);
  const ranges = [
    { min: 0, max: 100, step: 1 },
    { min: 1, max: Math.max(50, Math.ceil(own[1])), step: 1 },
    { min: 0, max: longest, step: 10 ** Math.floor(Math.log10(longest / 20)) },
  ];
  let values = own; // a knob that is not moved keeps its value, whatever the slider's steps
  const knobs = KNOBS.map(({ name, scale, text }, i) => {
    const input = element("input", { id: `${kind}-${name}`, type: "range", ...ranges[i] });
    const output = element("output");
    input.oninput = () => (output.textContent = text(input.valueAsNumber));
    input.onchange = () => {
      values = values.map((value, j) => (j === i ? input.valueAsNumber / scale : value));
      send(box, { kind, values });
    };
    const set = () => {
      input.value = values[i] * scale;
      output.textContent = text(values[i] * scale);
    };
    return { set, row: element("label", { className: "knob" }, name, input, output) };
  });
  const late = deadline
    ? `What takes over ${shown(deadline * 1000)} ms is lost.`
    : "The design allows for no delay here, so any is a loss.";
  const box = panel(title, ...knobs.map(({ row }) => row), note(late));
  const onclick = () => send(box, { kind });
  box.firstChild.append(element("button", { id: `${kind}-reset`, onclick }, "Reset"));
  setters[kind] = (given) => {
    values = given?.length ? given.slice(0, 3) : own;
    knobs.forEach(({ set }) => set());
  };
  setters[kind]();
}

function action(id, label, children, change) {
  const form = element("form", { className: "row" }, ...children, element("button", { id }, label));
  form.onsubmit = (event) => {
    event.preventDefault();
    send(form.parentNode, change());
  };
  return form;
}

function cutForm(about) {
  const seconds = number("cut-seconds", precise(20 * about.period), "Seconds of the cut");
  const what = about.controls.links.downlink ? "Cut both ways for" : "Cut the uplink for";
  const change = () => ({ kind: "cut", seconds: seconds.valueAsNumber });
  return action("cut", "Cut", [what, seconds, "s"], change);
}

function pushForm({ inputs, period }) {
  const usual = ({ limits: [low, high] }) => (low == null || high == null ? 1 : (high - low) / 8);
  const size = number("push-size", shown(usual(inputs[0])), "Size of the push");
  const seconds = number("push-seconds", precise(10 * period), "Seconds of the push");
  const options = inputs.map(({ title }) => element("option", {}, title));
  const which = element("select", { ariaLabel: "Input" }, ...options);
  const name = inputs.length > 1 ? which : inputs[0].title;
  return action("push", "Push", [name, " + ", size, "for", seconds, "s"], () => ({
    kind: "push",
    values: inputs.map((_, j) => (j === which.selectedIndex ? size.valueAsNumber : 0)),
    seconds: seconds.valueAsNumber,
  }));
}

function referenceForm({ tracked, outputs }) {
  const fields = tracked.map((i) => number(`reference-${i}`, outputs[i].rest));
  const labels = tracked.map((i, j) => element("label", {}, `${outputs[i].title} to `, fields[j]));
  const edited = new Set();
  for (const field of fields) field.oninput = () => edited.add(field);
  setters.reference = (r) => {
    const free = (field) => !edited.has(field) && field !== document.activeElement;
    fields.forEach((field, j) => r[j] != null && free(field) && (field.value = precise(r[j])));
  };
  return action("reference", "Set", labels, () => {
    edited.clear();
    return { kind: "reference", values: fields.map((field) => field.valueAsNumber) };
  });
}

export function buildControls(about) {
  if (!about.controls) {
    if (about.live) panel("Controls", note("They are off with a device. Add --controls."));
    return;
  }
  const { off, links } = about.controls;
  const forms = { reference: referenceForm, push: pushForm, cut: cutForm };
  const kinds = Object.keys(forms).filter((kind) => !off[kind]);
  const reasons = [...new Set(Object.values(off))].map(note);
  panel("Set-point and faults", ...kinds.map((kind) => forms[kind](about)), ...reasons);
  for (const [kind, title] of [["uplink", "Uplink: samples"], ["downlink", "Downlink: commands"]]) {
    if (!off[kind]) linkPanel(kind, title, links[kind], about.period);
  }
}

export const showLinks = (latest) =>
  ["uplink", "downlink"].forEach((kind) => setters[kind]?.(latest[kind]));
export const showSetPoints = (r) => setters.reference?.(r);
export const disableControls = (off) =>
  document.querySelectorAll("fieldset").forEach((box) => (box.disabled = off));

export function changeText({ step, kind, values, steps }, period) {
  const [list, lasting] = [values.map(precise).join(", "), `for ${shown(steps * period)} s`];
  const knob = ({ name, scale, text }, i) => `${name} ${text(values[i] * scale)}`;
  const texts = {
    cut: `cut ${lasting}`,
    push: `push of ${list} ${lasting}`,
    reference: `set-point ${list}`,
  };
  const what = texts[kind] ?? `${kind} ${values.length ? KNOBS.map(knob).join(", ") : "reset"}`;
  return `${precise(step * period)} s: ${what}`;
}
