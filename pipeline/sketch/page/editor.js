// The left column: what the sketch holds, and its settings.

import { $, button, el, removeButton, tell } from "./basics.js";
import { draft, edit, sketch } from "./alternatives.js";
import { metres } from "./map.js";
import { AREA_COLOUR, CLOSED_COLOUR, changeRoute, currentTool, lineColour, pathOf, routeName, stopOf, use } from "./tools.js";

const SERVICE = [[0, "closed"], [0.5, "half as often"], [1.5, "1.5 × as often"], [2, "twice as often"]];

const row = (...children) => el("div", { className: "row" }, ...children);
const card = (colour, ...children) => el("div", { className: "card", style: { "--colour": colour } }, ...children);

function title(item, list, city) {
  const onchange = (event) => edit(() => (item.name = event.target.value.trim() || item.name));
  return row(
    el("input", { className: "title", value: item.name, maxLength: city.limits.name, ariaLabel: "Name", onchange }),
    removeButton(item.name, () => (use(null), edit(() => list.splice(list.indexOf(item), 1)))),
  );
}

function number(label, item, key, unit, { scale = 1, ...limits }) {
  const onchange = ({ target }) => {
    if (target.checkValidity()) return edit(() => (item[key] = target.value === "" ? null : target.value * scale));
    edit(() => {});
    tell(`${label} must be from ${limits.min} to ${limits.max} ${unit}.`, true);
  };
  const value = item[key] === null ? "" : +(item[key] / scale).toPrecision(12);
  const input = el("input", { type: "number", step: "any", required: !limits.placeholder, value, onchange, ...limits });
  return el("label", { className: "row" }, el("span", {}, label), input, el("span", { className: "unit" }, unit));
}

function lineCard(line, index, city) {
  const path = pathOf(line), km = path.slice(1).reduce((sum, to, i) => sum + metres(path[i], to), 0) / 1000;
  const count = `${line.stations.length} station${line.stations.length === 1 ? "" : "s"}`;
  return card(
    lineColour(index),
    title(line, sketch().lines, city),
    number("Mean speed", line, "speed_kmh", "km/h", { min: 1, max: 500, placeholder: line.extends ? "same" : "" }),
    line.extends
      ? el("div", { className: "faint" }, `Riders of ${routeName(line.extends)} stay aboard.`)
      : number("Runs every", line, "headway_min", "min", { min: 0, max: 240, title: "Riders wait half of this" }),
    row(el("span", { className: "faint" }, `${count}, ${km.toFixed(1)} km`), button("Continue", () => use("line", index), { className: "small", title: "Add stations at its end" })),
  );
}

const areaCard = (area, city) =>
  card(
    AREA_COLOUR,
    title(area, sketch().areas, city),
    number("Floor space", area, "density_pct", "%", { min: -90, max: 900, title: "Upzoning: the change in the density of development" }),
    number("Amenity", area, "amenity_pct", "%", { min: -90, max: 900 }),
  );

function routeCard(change, city) {
  const known = SERVICE.some(([factor]) => factor === change.frequency);
  const levels = known ? SERVICE : [...SERVICE, [change.frequency, `${change.frequency} × as often`]];
  const options = levels.map(([value, text]) => el("option", { value, selected: value === change.frequency }, text));
  const onchange = (event) => edit(() => (change.frequency = +event.target.value));
  return card(
    change.frequency ? city.modes[change.mode] : CLOSED_COLOUR,
    row(el("b", {}, routeName(change)), removeButton(routeName(change), () => edit(({ routes }) => routes.splice(routes.indexOf(change), 1)))),
    el("label", { className: "row" }, el("span", {}, "Service"), el("select", { onchange }, options)),
  );
}

function stopCards() {
  const nameOf = (stop) => `${stopOf(stop)?.name || stop.stop_id} (${stop.mode})`;
  const reopen = (name) => edit((sketch) => (sketch.stops = sketch.stops.filter((stop) => nameOf(stop) !== name)));
  return [...new Set(sketch().stops.map(nameOf))].map((name) =>
    card(CLOSED_COLOUR, row(el("span", {}, el("b", {}, name), " is closed"), removeButton(name, () => reopen(name)))));
}

function routePicker(city) {
  const onchange = (event) => edit((sketch) => changeRoute(sketch, city.routes[event.target.value], 0));
  const options = city.routes.map((route, value) => el("option", { value }, routeName(route)));
  options.sort((a, b) => a.text.localeCompare(b.text, "en", { numeric: true }));
  return el("select", { ariaLabel: "Route to close or change", onchange }, el("option", {}, "Or pick a route…"), options);
}

function costCard(city) {
  const limits = { min: 0.000001, max: 1e12, scale: 1e6, placeholder: "none", className: "wide" };
  return card(
    "",
    el("div", { className: "faint" }, `Costs, in millions${city.currency ? ` of ${city.currency}` : ""}`),
    city.discounts && number("To build", sketch(), "capital_cost", "", limits),
    number("Each year", sketch(), "annual_cost", "", limits),
  );
}

export function showEditor(city) {
  const { lines, areas, routes, scenario } = sketch(), fixed = scenario !== null;
  $("name").value = draft().name;
  $("name").disabled = fixed;
  const possible = { line: city.routed, extend: city.routes.some((each) => each.termini.length), close: city.routes.length, area: true };
  for (const each of $("tools").children) {
    each.disabled = fixed || !possible[each.dataset.tool];
    each.ariaPressed = each.dataset.tool === currentTool();
  }
  const cards = [
    ...lines.map((line, index) => lineCard(line, index, city)),
    ...areas.map((area) => areaCard(area, city)),
    ...routes.map((change) => routeCard(change, city)),
    ...stopCards(),
  ];
  const note = (text) => el("p", { className: "faint" }, text);
  const content = fixed ? [note("This scenario of config.yaml holds more than the page can draw, so it is here only to compare with.")] : [
    !city.routed && note("This project's travel times come from a file, so lines cannot be drawn. Areas can."),
    currentTool() === "close" && routePicker(city),
    ...cards,
    cards.length && city.valued && costCard(city),
    lines.length + areas.length && note("Drag a point to move it, or a small one to insert another. Click a point to rename or delete it."),
  ];
  // Rebuilding the fields must not cost the keyboard its place.
  const fields = () => [...$("items").querySelectorAll("input, select, button")];
  const focused = fields().indexOf(document.activeElement);
  $("items").replaceChildren(...content.filter(Boolean));
  fields()[focused]?.focus();
  fields()[focused]?.select?.();
}
