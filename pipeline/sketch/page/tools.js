// The sketch on the map, and what clicks and drags do to it.

import { $, button, el, freeName, tell } from "./basics.js";
import { edit, sketch } from "./alternatives.js";
import { L, hasName, labelStations, map, metres, pixels, routesNear, shownRoutes, stopsNear, zoneAt } from "./map.js";

const COLOURS = ["#111111", "#d95f02", "#c51b7d", "#1b7837", "#5e3c99"];
export const AREA_COLOUR = "#5c4400", CLOSED_COLOUR = "#d7191c";
export const lineColour = (index) => COLOURS[index % COLOURS.length];

const HINTS = {
  line: "Click to place stations. Enter or a double click ends the line.",
  extend: "Click the yellow end of the line to extend. The legend can hide modes.",
  close: "Click a station or a route. Zoom in to see more stops.",
  area: "Click the corners. Enter or a double click ends the area.",
};
// `growing` is the index of the line or area to which clicks add points.
let city, tool = null, growing = null, layer, guide, extras, changed, drawn;

export const currentTool = () => tool;
export const routeName = ({ mode, route }) => (mode === route ? mode : `${route} (${mode})`);
export const pathOf = (line) => (line.extends ? [line.extends, ...line.stations] : line.stations);
export const stopOf = ({ mode, stop_id }) => city.stops.find((each) => each.mode === mode && each.stop_id === stop_id);
const sameRoute = (a, b) => a.mode === b.mode && a.route === b.route;
const growingItem = () => (growing === null ? undefined : (tool === "area" ? sketch().areas : sketch().lines)[growing]);
const pointsOf = (item) => item.stations ?? item.corners;

export function start(given, onChange) {
  [city, changed] = [given, onChange];
  layer = L.layerGroup().addTo(map);
  extras = L.layerGroup().addTo(map);
  guide = L.polyline([], { color: "#111", weight: 1.5, dashArray: "4 5", interactive: false }).addTo(map);
  map.on("click", (event) => click(event.latlng));
  map.on("dblclick", () => growing !== null && use(null));
  map.on("mousemove", ({ latlng }) => {
    const item = growingItem(), last = item && (item.corners ?? pathOf(item)).at(-1);
    guide.setLatLngs(last ? [last, latlng] : []);
  });
}

export function use(name, index = null) {
  [tool, growing] = [name, index];
  guide.setLatLngs([]);
  map.closePopup();
  changed();
}

function full(list, limit, what) {
  if (list.length >= limit) tell(`The limit is ${limit} ${what}.`, true);
  return list.length >= limit;
}

function rounded(at) {
  const { lat, lng } = L.latLng(at).wrap();
  return { lon: +lng.toFixed(6), lat: +Math.max(-89, Math.min(89, lat)).toFixed(6) };
}

// A station beside an existing stop snaps to it, for a transfer. It is named after the place.
function station(at, others) {
  const [stop] = stopsNear(at, 6), zone = zoneAt(at), taken = others.map((each) => each.name);
  const place = ((stop && hasName(stop) && stop.name) || (city.named && city.names[zone]) || "").replace(/[\0-\x1f]/g, " ").match(/.{0,60}/su)[0];
  return { ...rounded(stop ?? at), name: place && !taken.includes(place) ? place : freeName(place || "Station", taken) };
}

function addPoint(item, at, index = pointsOf(item).length) {
  if (full(pointsOf(item), city.limits.points, "points in a line or an area")) return;
  pointsOf(item).splice(index, 0, item.corners ? rounded(at) : station(at, sketch().lines.flatMap((each) => each.stations)));
}

function addLine(sketch, extended = null) {
  if (full(sketch.lines, city.limits.lines, "lines in a sketch")) return;
  const name = freeName(extended ? "Extension" : "Line", [...sketch.lines.map((each) => each.name), ...Object.keys(city.modes)]);
  const service = extended ? { speed_kmh: null, headway_min: 0 } : { speed_kmh: 35, headway_min: 6 };
  growing = sketch.lines.push({ name, stations: [], ...service, extends: extended }) - 1;
}

function addArea(sketch) {
  if (full(sketch.areas, city.limits.areas, "areas in a sketch")) return;
  const name = freeName("Area", sketch.areas.map((each) => each.name));
  growing = sketch.areas.push({ name, corners: [], density_pct: 20, amenity_pct: 0 }) - 1;
}

function click(at) {
  if (tool === "close") return offerClosures(at);
  if (tool !== "line" && tool !== "area") return;
  const last = growingItem() && pointsOf(growingItem()).at(-1);
  if (last && pixels(last, at) < 8) return use(null);
  edit((sketch) => {
    if (!growingItem()) (tool === "area" ? addArea : addLine)(sketch);
    if (growingItem()) addPoint(growingItem(), at);
  });
}

function menu(at, ...entries) {
  L.popup({ minWidth: 210, maxWidth: 280, autoPanPaddingTopLeft: [20, 100] }).setLatLng(at).setContent(el("div", { className: "menu" }, ...entries)).openOn(map);
}

const action = (text, change) => button(text, () => (map.closePopup(), edit(change)), { title: text });

export function changeRoute(sketch, { mode, route }, frequency) {
  const known = sketch.routes.find((each) => sameRoute(each, { mode, route }));
  if (known) known.frequency = frequency;
  else if (!full(sketch.routes, city.limits.changes, "changed routes")) sketch.routes.push({ mode, route, frequency });
}

// A station's platforms close together.
const platforms = (stop) =>
  city.stops.filter((each) => each.mode === stop.mode &&
    (stop.station_id ? each.station_id === stop.station_id : each.name === stop.name && metres(each, stop) < 150));

function offerClosures(at) {
  const stops = stopsNear(at).filter((stop, i, all) => !all.slice(0, i).some((each) => platforms(each).includes(stop)));
  const closeStop = (stop) => (sketch) => {
    for (const { mode, stop_id } of platforms(stop))
      if (!sketch.stops.some((each) => each.mode === mode && each.stop_id === stop_id) && !full(sketch.stops, city.limits.changes, "closed stops"))
        sketch.stops.push({ mode, stop_id });
  };
  const entries = [
    ...stops.slice(0, 3).map((stop) => action(`Close station ${stop.name || stop.stop_id} (${stop.mode})`, closeStop(stop))),
    ...routesNear(at).map((route) => action(`Close ${route.mode === route.route ? "all of" : "route"} ${routeName(route)}`, (sketch) => changeRoute(sketch, route, 0))),
  ];
  if (entries.length) menu(at, entries);
}

function offerExtensions(at) {
  const ends = shownRoutes().flatMap(({ mode, route, termini }) =>
    termini.filter((end) => pixels(end, at) <= 6).slice(0, 1).map((end) => ({ mode, route, ...rounded(end) })));
  const extend = (end) => (sketch) => ((tool = "line"), addLine(sketch, end));
  if (ends.length === 1) edit(extend(ends[0]));
  else menu(at, ends.map((end) => action(`Extend ${routeName(end)}`, extend(end))));
}

function handle(at, kind, colour, size, title) {
  const icon = L.divIcon({ className: `handle ${kind}`, iconSize: [size, size] });
  const marker = L.marker(at, { icon, title, draggable: kind !== "terminus", zIndexOffset: kind === "middle" ? 0 : 500 }).addTo(layer);
  marker.getElement().style.setProperty("--colour", colour);
  return marker;
}

// Handles on an item's points, and smaller ones between them that insert a point.
function drawHandles(item, shape, colour, remove) {
  const points = pointsOf(item), path = item.corners ?? pathOf(item), skipped = path.length - points.length;
  const preview = (from, count) => (event) => shape.forEach((each) => each.setLatLngs(path.toSpliced(from, count, event.latlng)));
  points.forEach((point, i) => {
    const drop = () => (points.splice(i, 1), points.length || remove());
    const marker = handle(point, item.corners ? "corner" : "station", colour, item.corners ? 11 : 14, point.name ?? "Corner");
    marker.on("drag", preview(i + skipped, 1));
    marker.on("dragend", () => {
      const at = marker.getLatLng();
      edit(() => Object.assign(point, rounded((item.stations && stopsNear(at, 6)[0]) || at)));
    });
    marker.on("contextmenu", (event) => (L.DomEvent.stop(event), edit(drop)));
    marker.on("click", () => {
      if (item === growingItem()) return use(null);
      if (tool) return click(marker.getLatLng());
      const rename = (event) => edit(() => (point.name = event.target.value));
      const name = item.stations && el("input", { value: point.name, maxLength: city.limits.name, ariaLabel: "Station name", onchange: rename });
      menu(point, name, action(item.corners ? "Delete corner" : "Delete station", drop));
    });
  });
  if (tool) return;
  const ends = item.corners && path.length > 2 ? [...path, path[0]] : path;
  ends.slice(1).forEach((to, i) => {
    const middle = L.latLng((ends[i].lat + to.lat) / 2, (ends[i].lon + to.lon) / 2);
    const marker = handle(middle, "middle", colour, 9, item.corners ? "Insert a corner" : "Insert a station");
    marker.on("drag", preview(i + 1, 0));
    marker.on("click dragend", () => edit(() => addPoint(item, marker.getLatLng(), i + 1 - skipped)));
  });
}

const stroke = (paths, color, weight, more, target = layer) =>
  L.polyline(paths, { color, weight, interactive: false, ...more }).addTo(target);

export function draw() {
  if (!growingItem()) growing = null;
  const { lines, areas, routes, stops } = sketch();
  $("map").classList.toggle("drawing", !!tool);
  $("hint").hidden = !tool;
  $("hint").firstChild.textContent = HINTS[tool] ?? "";
  layer.clearLayers();
  for (const change of routes) {
    const paths = city.routes.find((each) => sameRoute(each, change))?.paths ?? [];
    stroke(paths, "#fff", 5);
    stroke(paths, change.frequency ? city.modes[change.mode] : CLOSED_COLOUR, 3, change.frequency ? {} : { dashArray: "2 7" });
  }
  for (const stop of stops.map(stopOf).filter(Boolean))
    L.circleMarker(stop, { radius: 6, color: "#fff", weight: 2, fillColor: CLOSED_COLOUR, fillOpacity: 1, interactive: false }).addTo(layer);
  areas.forEach((area, i) => {
    const outline = (style) => L.polygon(area.corners, { fill: false, interactive: false, ...style }).addTo(layer);
    const shape = [outline({ color: "#fff", weight: 4.5 }), outline({ color: AREA_COLOUR, weight: 2.5, dashArray: "6 6" })];
    drawHandles(area, shape, AREA_COLOUR, () => areas.splice(i, 1));
  });
  lines.forEach((line, i) => {
    const shape = [stroke(pathOf(line), "#fff", 7), stroke(pathOf(line), lineColour(i), 4)];
    drawHandles(line, shape, lineColour(i), () => lines.splice(i, 1));
  });
  if (tool === "extend")
    for (const route of shownRoutes().reverse())
      for (const end of route.termini) handle(end, "terminus", city.modes[route.mode], 13, routeName(route)).on("click", () => offerExtensions(end));
  labelStations(lines.flatMap((line) => line.stations));
}

// What a result adds to the map: a disc for each new station's riders, and a config scenario's lines.
export function drawAnswer({ solve, riders }) {
  if (drawn?.solve === solve && drawn?.riders === riders) return;
  drawn = { solve, riders };
  extras.clearLayers();
  for (const { change, paths } of solve?.edits ?? [])
    stroke(paths, change === "closed" ? CLOSED_COLOUR : "#111", 3, change === "closed" ? { dashArray: "2 7" } : {}, extras);
  const stations = riders?.stations ?? [], most = Math.max(...stations.map((each) => each.riders));
  for (const each of stations.filter((each) => each.riders > 0)) {
    const style = { color: "#111", weight: 1, opacity: 0.5, fillColor: "#fff", fillOpacity: 0.4, interactive: false };
    L.circleMarker(each, { ...style, radius: 20 * Math.sqrt(each.riders / most) }).addTo(extras).bringToBack();
  }
}
