// Puts the page together, and saves and opens scenarios.

import * as answers from "./answers.js";
import { $, call, el, freeName, tell } from "./basics.js";
import * as store from "./alternatives.js";
import { showEditor } from "./editor.js";
import * as map from "./map.js";
import * as results from "./results.js";
import * as tools from "./tools.js";

const { alternatives, draft, edit, sketch } = store;
const WATCH_MS = 3000;
const [city, first, stored] = await Promise.all(["city", "state", "drafts"].map((name) => call(name)));
let state = first, scenarios, redrawing, looking, watch;

function render() {
  tools.draw();
  results.showResults(city, scenarios);
  $("undo").disabled = !store.canUndo();
  $("redo").disabled = !store.canRedo();
  $("save").disabled = sketch().scenario !== null;
  $("copy").disabled = $("new").disabled = alternatives().drafts.length >= city.limits.sketches;
  answers.postpone();
  answers.ask();
  // A field reports its change as the focus leaves it. The click or key that moved it must land first.
  clearTimeout(redrawing);
  const redraw = () => ($("editor").matches(":active") ? (redrawing = setTimeout(redraw, 30)) : showEditor(city));
  redrawing = setTimeout(redraw);
}

function listScenarios(names) {
  scenarios = names;
  $("open").replaceChildren(el("option", { value: "" }, "Open a scenario…"), ...names.map((value) => el("option", { value }, value)));
  $("open").disabled = !names.length;
}

function addDraft(added) {
  if (alternatives().drafts.length >= city.limits.sketches) return tell(`The limit is ${city.limits.sketches} alternatives. Remove one.`, true);
  tools.use(null);
  edit(() => (alternatives().current = alternatives().drafts.push(added) - 1));
}

function outOfDate(why) {
  document.body.dataset.state = "stale";
  $("status").textContent = why;
}

// The drafts are on disk, so a reload loses only the undo history.
async function reload() {
  looking = true;
  outOfDate("Out of date: loading the project again…");
  await store.keep();
  location.reload();
}

// The project may be edited while the page is open.
async function lookAgain() {
  if (looking || document.hidden) return;
  looking = true;
  const now = await call("state");
  if (now.key && now.key !== city.key) return reload();
  looking = false;
  if (now.lost) clearInterval(watch);
  if (now.error || state.error) tell(now.error ?? "", true);
  const changed = !now.error && (state.error || now.edition !== state.edition);
  state = now;
  if (now.error && !now.lost) outOfDate("Out of date: the project cannot be read");
  if (!changed) return;
  listScenarios(now.scenarios);
  answers.forgetDoubtful();
  store.keep();
  results.showResults(city, scenarios);
  answers.ask();
}

function confirmed(question) {
  $("ask").querySelector("p").textContent = question;
  $("ask").returnValue = "";
  $("ask").showModal();
  return new Promise((resolve) => ($("ask").onclose = () => resolve($("ask").returnValue === "yes")));
}

async function save() {
  tools.use(null);
  const saving = structuredClone(draft());
  tell("Saving…");
  let answer = await call("save", saving);
  while (answer.found) {
    if (!(await confirmed(`${answer.error} Replace it with this sketch? To keep both, cancel and rename the sketch.`))) return tell("Not saved.");
    answer = await call("save", { ...saving, saved: answer.found });
  }
  if (answer.error) return tell(`Not saved. ${answer.error}`, true);
  store.noteSaved(saving, answer.saved);
  tell(`Saved as scenario “${saving.name}” in config.yaml.`);
  lookAgain();
}

async function open(name) {
  $("open").value = "";
  const opened = await call("open", { name });
  if (opened.error) return tell(opened.error, true);
  const { drafts } = alternatives(), index = drafts.findIndex((each) => each.name === name);
  if (index >= 0 && store.canonical(drafts[index].sketch) === store.canonical(opened.sketch))
    return tools.use(null), edit(() => ((drafts[index] = opened), (alternatives().current = index)), { undoable: false });
  if (index >= 0 && drafts.length < city.limits.sketches) Object.assign(drafts[index], { name: copyName(name, " draft"), saved: null });
  addDraft(opened);
}

const copyName = (name, word) => freeName(name.slice(0, 60) + word, [...scenarios, ...alternatives().drafts.map((each) => each.name)]);

function rename(name) {
  const taken = alternatives().drafts.some((each) => each !== draft() && each.name === name);
  edit(() => name && !taken && name !== draft().name && Object.assign(draft(), { name, saved: null }));
  if (taken) tell("Another alternative has that name.", true);
}

function onKey(event) {
  if (event.target.matches("input:not([type=checkbox])") || $("ask").open) return;
  const key = event.key.toLowerCase();
  if ((event.ctrlKey || event.metaKey) && (key === "z" || key === "y")) (key === "y" || event.shiftKey ? store.redo : store.undo)();
  else if (tools.currentTool() && (key === "escape" || (key === "enter" && !event.target.matches("button, select")))) tools.use(null);
  else return;
  event.preventDefault();
}

const failure = city.error ?? state.error ?? stored.error;
if (failure) {
  $("city").textContent = "The project cannot be loaded";
  $("panel").append(el("p", { className: "failure" }, `${failure} Then reload this page.`));
} else {
  $("city").textContent = city.name;
  document.title = `Sketch: ${city.name}`;
  $("synthetic").hidden = !city.synthetic;
  listScenarios(state.scenarios);
  store.start(stored, scenarios, render);
  answers.start(city.key, () => results.showResults(city, scenarios), reload);
  map.start(city, render);
  tools.start(city, render);
  results.start(city);

  for (const each of $("tools").children) each.onclick = () => tools.use(tools.currentTool() === each.dataset.tool ? null : each.dataset.tool);
  for (const each of $("ask").querySelectorAll("button")) each.onclick = () => $("ask").close(each.value);
  $("message").onclick = () => tell("");
  $("finish").onclick = () => tools.use(null);
  $("undo").onclick = store.undo;
  $("redo").onclick = store.redo;
  $("save").onclick = save;
  $("open").onchange = (event) => open(event.target.value);
  $("name").maxLength = city.limits.name;
  $("name").onchange = (event) => rename(event.target.value.trim());
  $("new").onclick = () => addDraft(store.blank(scenarios));
  $("copy").onclick = () => addDraft({ ...store.blank(scenarios), sketch: structuredClone(sketch()) });
  addEventListener("keydown", onKey);
  $("map").addEventListener("pointermove", (event) => (event.buttons || tools.currentTool()) && answers.postpone());
  addEventListener("focus", lookAgain);
  watch = setInterval(lookAgain, WATCH_MS);
  addEventListener("beforeunload", (event) => store.isKept() || event.preventDefault());
  render();
}
