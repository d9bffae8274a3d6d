// Results, filed under the sketch that they answer. A late one can so never pass for a newer one's.

import { call } from "./basics.js";
import { canonical, alternatives, sketch } from "./alternatives.js";

const MOST_KEPT = 40;
// What is not urgent waits for a pause in the editing.
const PAUSE_MS = 300;
const asking = new Set();
let answers = new Map(), restedAt = 0, wakeUp, cityKey, arrived, cityChanged;

export function start(key, onArrival, onCityChange) {
  [cityKey, arrived, cityChanged] = [key, onArrival, onCityChange];
}

// {solve, riders}, each undefined until it has come.
export const answerTo = (each) => answers.get(canonical(each)) ?? {};

// Drop the answers that may no longer hold: failures, and the config's scenarios.
export function forgetDoubtful() {
  const holds = ([key, { solve, riders }]) => !solve?.error && !riders?.error && JSON.parse(key).scenario === null;
  answers = new Map([...answers].filter(holds));
}

// The user has just done something, or is still doing it.
export const postpone = () => (restedAt = performance.now() + PAUSE_MS);

// The sketch in view comes first, and interrupts a count of riders. Edits made during a solve are skipped, not queued.
function nextQuestion() {
  clearTimeout(wakeUp);
  if (!answerTo(sketch()).solve) return !asking.has("solve") && ["solve", sketch()];
  if (asking.size) return;
  if (performance.now() < restedAt) return void (wakeUp = setTimeout(ask, PAUSE_MS / 5));
  for (const each of [sketch(), ...alternatives().drafts.map((draft) => draft.sketch)]) {
    const { solve, riders } = answerTo(each);
    if (!solve) return ["solve", each];
    if (solve.figures && !riders) return ["riders", each];
  }
}

export async function ask() {
  const [name, each] = nextQuestion() || [];
  if (!name) return;
  const key = canonical(each), filed = answers;
  asking.add(name);
  const answer = await call(name, each);
  if (answer.key && answer.key !== cityKey) return cityChanged();
  asking.delete(name);
  if (!answer.interrupted) filed.set(key, { ...filed.get(key), [name]: answer });
  const wanted = alternatives().drafts.map((draft) => canonical(draft.sketch));
  const spare = [...answers.keys()].filter((old) => !wanted.includes(old));
  for (const old of spare.slice(0, -MOST_KEPT)) answers.delete(old);
  arrived();
  ask();
}
