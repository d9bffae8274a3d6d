// The right column, the table of alternatives, and the choice of map.

import { answerTo } from "./answers.js";
import { $, button, el, removeButton } from "./basics.js";
import { blank, alternatives, edit, sketch } from "./alternatives.js";
import { paint } from "./map.js";
import { drawAnswer, use } from "./tools.js";

const COMPARED = {
  welfare_pct: "Welfare",
  compensating_variation_total: "Gain a year",
  net_present_value: "Net present value",
  new_riders: "Riders",
  car_trips_change: "By car",
};
const TABLES = ["Who gains", "Riders by station", "How people travel", "Near the new stations", "Where it changes most", "Routes that change most"];
const STATUS = { empty: "Today's city", stale: "Out of date: solving…", current: "Up to date", failed: "No result" };
// What the user last chose to map, for when there is a result and when there is none.
const chosen = { change: "Floor prices", level: null, showsLevel: false };
let shownMaps = null, options = "", inView;

const withCode = (text) => text.split("`").map((part, i) => (i % 2 ? el("code", {}, part) : part));
const cells = (tag, texts) => el("tr", {}, texts.map((text) => el(tag, {}, text)));
const figuresOf = ({ solve, riders }) => ({ ...solve?.figures, ...riders?.figures });

// The panel is narrow, so a percent in brackets goes under its count.
const stacked = (text, column) => (column ? text.replace(" (", "\n(") : text);

const table = ({ title, header, rows, caption }) => [
  el("h2", {}, title),
  el("table", { ariaLabel: title }, cells("th", header.map((text) => (text === title ? "" : text))), rows.map((row) => cells("td", row.map(stacked)))),
  caption && el("div", { className: "faint" }, caption),
];

function panel(answer, city) {
  const { solve, riders } = answer, { welfare_pct: welfare, ...rest } = figuresOf(answer);
  const cautions = (texts) => texts.map((text) => el("p", { className: "caution" }, withCode(text)));
  const about = city.warnings.length &&
    el("details", {}, el("summary", { className: "faint" }, `Warnings on the city's data: ${city.warnings.length}`), cautions(city.warnings));
  if (solve.error) return [el("p", { className: "failure" }, withCode(solve.error))];
  if (!welfare)
    return [
      cautions(solve.notes),
      el("p", {}, "Draw a line or an area, or close something. After each edit the model finds where people then live and work, and what that is worth to them."),
      about,
    ];
  const tables = [...solve.tables, ...(riders?.tables ?? [])].sort((a, b) => TABLES.indexOf(a.title) - TABLES.indexOf(b.title));
  return [
    el("div", { className: "headline" }, el("b", { id: "welfare", className: welfare.value < 0 ? "loss" : "" }, welfare.text), "welfare"),
    cautions([...solve.notes, ...(riders?.error ? [`No riders: ${riders.error}`] : [])]),
    el("table", { className: "figures" }, Object.values(rest).map(({ label, text }) => cells("td", [label, text]))),
    tables.flatMap(table),
    !riders && el("p", { id: "counting", className: "faint" }, "Counting riders…"),
    el("p", { className: "faint" }, "Changes from today in the closed city, where nobody moves in or out. A welfare gain of 1% is worth 1% of income. Owners of floor space are not counted."),
    about,
  ];
}

function showAlternatives(scenarios) {
  const { drafts, current } = alternatives(), answers = drafts.map((each) => answerTo(each.sketch));
  const keys = Object.keys(COMPARED).filter((key, i) => !i || answers.some((each) => figuresOf(each)[key]));
  const rows = drafts.map((draft, index) => {
    const answer = answers[index], { solve, riders } = answer;
    const missing = solve?.error ? "failed" : !solve || (solve.figures && !riders) ? "…" : "–";
    const remove = (event) => {
      event.stopPropagation();
      use(null);
      edit(() => {
        drafts.splice(index, 1);
        if (!drafts.length) drafts.push(blank(scenarios));
        alternatives().current = Math.max(0, current - (index <= current));
      });
    };
    const texts = keys.map((key) => figuresOf(answer)[key]?.text ?? missing);
    const onclick = () => (use(null), edit(() => (alternatives().current = index), { undoable: false }));
    const name = button(draft.name + (solve?.notes?.length ? " ⚠" : ""), null, { className: "plain", title: solve?.notes?.join("\n") ?? "" });
    const row = cells("td", [name, ...texts, removeButton(draft.name, remove)]);
    return Object.assign(row, { onclick, ariaCurrent: index === current });
  });
  $("alternatives").replaceChildren(cells("th", ["Alternative", ...keys.map((key) => COMPARED[key]), ""]), ...rows);
  if (inView !== (inView = current)) rows[current].scrollIntoView({ block: "nearest" });
}

function showMap(city) {
  const changes = shownMaps?.[$("closure").value] ?? shownMaps?.closed ?? [];
  const level = city.levels.find((each) => each.title === chosen.level) ?? city.levels[0];
  const change = changes.find((each) => each.title === chosen.change) ?? changes[0];
  const shown = (!chosen.showsLevel && change) || level;
  const value = (each) => `${each.unit ? "change" : "level"}:${each.title}`;
  const group = (label, maps) => el("optgroup", { label }, maps.map((each) => el("option", { value: value(each) }, each.title)));
  // An open list would close if it were rebuilt.
  if (options !== (options = changes.map(value).join() || "none"))
    $("outcome").replaceChildren(...(changes.length ? [group("Change", changes)] : []), group("Today", city.levels));
  $("outcome").value = value(shown);
  $("closure").hidden = !shown.unit;
  if (!($("closure").options[1].disabled = !!shownMaps && !shownMaps.open)) return paint(shown);
  $("closure").value = "closed";
  paint(shown);
}

export function start(city) {
  $("closure").onchange = () => showMap(city);
  $("outcome").onchange = ({ target }) => {
    const [, kind, title] = target.value.match(/(\w+):(.*)/s);
    Object.assign(chosen, { [kind]: title, showsLevel: kind === "level" && !!shownMaps });
    showMap(city);
  };
}

// Until the answer comes, the last one stays, greyed.
export function showResults(city, scenarios) {
  const answer = answerTo(sketch()), { solve } = answer;
  const state = !solve ? "stale" : solve.error ? "failed" : solve.figures ? "current" : "empty";
  document.body.dataset.state = state;
  $("status").textContent = STATUS[state];
  if (solve) {
    shownMaps = solve.maps;
    $("panel").replaceChildren(...panel(answer, city).flat().filter(Boolean));
  }
  showMap(city);
  drawAnswer(answer);
  showAlternatives(scenarios);
}
