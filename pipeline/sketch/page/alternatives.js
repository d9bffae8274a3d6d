// The alternatives: their undo history, and their copy on disk.

import { call, freeName, tell } from "./basics.js";

const MOST_UNDOS = 200;
const past = [], future = [];
let state, revision, kept, keeping = false, changed;

export const alternatives = () => state;
export const draft = () => state.drafts[state.current];
export const sketch = () => draft().sketch;
export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;
export const isKept = () => kept === JSON.stringify(state);

export function blank(taken) {
  const sketch = { lines: [], areas: [], routes: [], stops: [], annual_cost: null, capital_cost: null, scenario: null };
  return { name: freeName("Sketch", [...taken, ...state.drafts.map((each) => each.name)]), sketch, saved: null };
}

export function start(stored, scenarios, onChange) {
  ({ alternatives: state, revision } = stored);
  if (!state.drafts.length) state.drafts.push(blank(scenarios));
  state.current = Math.min(state.current, state.drafts.length - 1);
  kept = JSON.stringify(state);
  changed = onChange;
}

// Every change goes through here. `change` gets the current sketch, and alters it or the alternatives.
export function edit(change, { undoable = true } = {}) {
  const before = JSON.stringify(state);
  change(sketch());
  if (JSON.stringify(state) === before) return changed();
  if (undoable) {
    past.push(before);
    past.splice(0, past.length - MOST_UNDOS);
    future.length = 0;
  }
  settle();
}

// Undoing a drawing does not undo a save, so the draft is marked throughout the history.
export function noteSaved({ name, saved }, fingerprint) {
  const marked = (each) => {
    for (const draft of each.drafts) if (draft.name === name && draft.saved === saved) draft.saved = fingerprint;
    return each;
  };
  for (const list of [past, future]) list.forEach((text, i) => (list[i] = JSON.stringify(marked(JSON.parse(text)))));
  marked(state);
  keep();
}

function travel(from, to) {
  if (!from.length) return;
  to.push(JSON.stringify(state));
  state = JSON.parse(from.pop());
  settle();
}
export const undo = () => travel(past, future);
export const redo = () => travel(future, past);

function settle() {
  tell("");
  keep();
  changed();
}

export async function keep() {
  if (keeping) return;
  keeping = true;
  while (!isKept()) {
    const sent = JSON.stringify(state);
    const answer = await call("keep", { alternatives: state, replaces: revision });
    if (answer.found && (await joinOtherTab())) continue;
    if (answer.error) {
      tell(`Your drawing is not being kept. ${answer.error}`, true);
      break;
    }
    [revision, kept] = [answer.revision, sent];
  }
  keeping = false;
}

// Another tab has stored its alternatives: take in those that this one has never seen.
async function joinOtherTab() {
  const stored = await call("drafts");
  if (stored.error) return false;
  const known = [...state.drafts, ...JSON.parse(kept).drafts].map((each) => canonical(each.sketch));
  for (const theirs of stored.alternatives.drafts.filter((each) => !known.includes(canonical(each.sketch)))) {
    const names = state.drafts.map((each) => each.name);
    if (names.includes(theirs.name)) theirs.name = freeName(`${theirs.name.slice(0, 60)} other tab`, names);
    state.drafts.push(theirs);
    tell("What was drawn in another tab is now among the alternatives.");
  }
  revision = stored.revision;
  changed();
  return true;
}

// The same text for equal sketches, whatever the order of their keys.
export const canonical = (value) =>
  JSON.stringify(value, (_, each) =>
    each?.constructor === Object ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1))) : each);
