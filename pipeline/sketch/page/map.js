// The city on the map: zones in colour, the network, and names.

import { leaflet as L } from "./leaflet.js";
import { $, change, colourOf, el, number } from "./webmap.js";

export { L };
export let map;
const MOST_STOPS = 130;
const modeLayers = new Map();
let city, zones, painted, modeToggled, tiles, stopLayer, labelLayer, network, stationLabels = [];

export const metres = (a, b) => L.latLng(a).distanceTo(b);
export const pixels = (a, b) => map.latLngToLayerPoint(a).distanceTo(map.latLngToLayerPoint(b));

// "Stop 12" is no place name.
export const hasName = ({ name }) => /\p{L}/u.test(name) && !/^(feature|row|line|stop) \d+$/i.test(name);
const stopCount = (mode) => city.stops.filter((each) => each.mode === mode).length;
// The routes of the modes that are ticked in the legend, those of small modes (rail) first.
export const shownRoutes = () => [...modeLayers].flatMap(([mode, layer]) => (map.hasLayer(layer) ? city.routes.filter((each) => each.mode === mode) : []));

export function start(given, onModeToggled) {
  [city, modeToggled] = [given, onModeToggled];
  map = L.map("map", { zoomSnap: 0.1, zoomControl: false, doubleClickZoom: false, attributionControl: false, maxZoom: 18, minZoom: 5 });
  L.control.zoom({ position: "topright" }).addTo(map);
  L.control.scale({ position: "bottomright", imperial: false }).addTo(map);
  const pane = (name, zIndex) => {
    Object.assign(map.createPane(name).style, { zIndex, pointerEvents: "none" });
    return name;
  };
  const canvas = (name, zIndex) => ({ renderer: L.canvas({ pane: pane(name, zIndex), padding: 0.3 }), interactive: false });
  const fills = canvas("zones", 310);
  network = canvas("network", 320);
  pane("labels", 450);

  zones = city.zones.map((rings) => L.polygon(rings, { ...fills, weight: 0.4, color: "#fff", fillOpacity: 1, smoothFactor: 0.3 }));
  map.fitBounds(city.frame, { paddingTopLeft: [50, 44], paddingBottomRight: [10, 10] });
  // Protected land and dropped zones show through where no zone's land covers them.
  for (const rings of [...city.protected, ...city.dropped]) L.polygon(rings, { ...fills, weight: 1, color: "#d3dbd0", fillOpacity: 1, smoothFactor: 0.3 }).addTo(map);
  zones.forEach((zone) => zone.addTo(map));

  const lines = (paths, color, weight, opacity) => L.polyline(paths, { ...network, color, weight, opacity }).addTo(map);
  for (const mode of [...new Set(city.routes.map((each) => each.mode))].sort((a, b) => stopCount(a) - stopCount(b))) {
    const paths = city.routes.filter((each) => each.mode === mode).flatMap((each) => each.paths);
    const [weight, opacity] = stopCount(mode) <= MOST_STOPS ? [2.4, 1] : stopCount(mode) < 2000 ? [1.2, 0.7] : [0.7, 0.35];
    modeLayers.set(mode, lines(paths, city.modes[mode], weight, opacity).bringToBack());
    const onchange = ({ target }) => {
      target.checked ? modeLayers.get(mode).addTo(map) : modeLayers.get(mode).remove();
      drawStops();
      modeToggled();
    };
    $("modes").append(el("label", {}, el("input", { type: "checkbox", checked: true, onchange, style: { "accent-color": city.modes[mode] } }), mode));
  }
  lines(city.districts.flatMap((each) => each.paths), "#4a5058", 0.8, city.districts.length > 20 ? 0.3 : 0.55).bringToBack();
  lines(city.roads, city.modes.road, 0.6, 0.45).bringToBack();
  $("finer").onchange = () => paint(painted, true);
  stopLayer = L.layerGroup().addTo(map);
  labelLayer = L.layerGroup().addTo(map);
  map.on("moveend", () => (drawStops(), drawLabels()));
  map.on("mousemove", (event) => hover(event.latlng));
  map.on("mouseout", () => ($("hover").hidden = true));
  new ResizeObserver(() => map.invalidateSize({ pan: false })).observe($("map"));
  $("tiles").onchange = (event) => showTiles(event.target.checked);
  drawStops();
  drawLabels();
}

function showTiles(on) {
  const credit = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';
  tiles ??= [L.control.attribution({ prefix: false }), L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", { attribution: credit })];
  tiles.forEach((each) => (on ? each.addTo(map) : each.remove()));
  map.getPane("zones").firstChild.style.opacity = on ? 0.65 : 1;
}

// Colour the zones by one of the server's maps.
export function paint(shown, again = false) {
  if (shown === painted && !again) return;
  painted = shown;
  const breaks = shown.breaks.map((each) => (shown.unit && $("finer").checked ? each / 10 : each));
  // Today's city is a backdrop to draw on, and so is grey.
  const grey = (i) => `hsl(35 12% ${97 - (35 * i) / Math.max(breaks.length, 1)}%)`;
  const colours = shown.colours.map((colour, i) => (shown.unit || i > breaks.length ? colour : grey(i)));
  zones.forEach((zone, i) => zone.setStyle({ fillColor: colourOf(shown.values[i], { breaks, colours }) }));
  $("hover").hidden = true;
  $("finer").parentNode.hidden = !shown.unit;
  const tick = (i) => i < breaks.length && el("span", {}, written(breaks[i], shown.unit));
  const ramp = colours.slice(0, -1).map((background, i) => el("i", { style: { background } }, tick(i)));
  $("scale").replaceChildren(
    el("b", {}, shown.title),
    el("span", {}, shown.unit ? `change, ${shown.unit.trim()}` : "today"),
    el("div", { className: "ramp" }, ramp.reverse()),
  );
}

const written = (value, signed) =>
  value.toLocaleString("en", { maximumSignificantDigits: 5, signDisplay: signed ? "exceptZero" : "auto" }).replace("-", "−");

function encloses(rings, { lat, lng }) {
  let inside = false;
  for (const ring of rings)
    for (let i = 1; i < ring.length; i++) {
      const [[y0, x0], [y1, x1]] = [ring[i - 1], ring[i]];
      if (y0 > lat !== y1 > lat && lng < x0 + ((lat - y0) * (x1 - x0)) / (y1 - y0)) inside = !inside;
    }
  return inside;
}

export const zoneAt = (at) => zones.findIndex((zone, i) => zone.getBounds().contains(at) && encloses(city.zones[i], at));

function hover(at) {
  const zone = zoneAt(at);
  $("hover").hidden = zone < 0 || !painted;
  if ($("hover").hidden) return;
  const value = painted.values[zone];
  const text = painted.unit || value === null ? change(value, painted.unit) : number(value, 3, 2);
  $("hover").replaceChildren(el("span", {}, `${city.names[zone]}: `, el("b", {}, text)));
}

// The stops in view, but for modes that have too many there to tell apart.
export function visibleStops() {
  const bounds = map.getBounds(), byMode = new Map(), shown = new Set(shownRoutes().map((each) => each.mode));
  for (const stop of city.stops.filter((each) => bounds.contains(each) && shown.has(each.mode)))
    byMode.get(stop.mode)?.push(stop) ?? byMode.set(stop.mode, [stop]);
  return [...byMode.values()].filter((stops) => stops.length <= MOST_STOPS).flat();
}

function drawStops() {
  stopLayer.clearLayers();
  const style = { ...network, radius: 2.5, weight: 1.2, fillColor: "#fff", fillOpacity: 1 };
  for (const stop of visibleStops()) L.circleMarker(stop, { ...style, color: city.modes[stop.mode] }).addTo(stopLayer);
}

export function labelStations(stations) {
  stationLabels = stations.map((each) => [each.name, each, "station"]);
  drawLabels();
}

// Names, the most important first, each where it covers no other.
function drawLabels() {
  labelLayer.clearLayers();
  const bounds = map.getBounds(), boxes = [];
  const inView = city.names.map((name, i) => [name, city.centroids[i], "zone"]).filter(([, at]) => bounds.contains(at));
  const stops = visibleStops().filter(hasName).map((each) => [each.name, each, "stop"]);
  const places = [
    ...stationLabels,
    ...city.districts.map((each) => [each.name, each.at, "district"]),
    ...(city.named && (inView.length < 80 || !city.districts.length) ? inView : []),
    ...(city.named || city.districts.length ? [] : stops),
  ];
  for (const [name, at, className] of places) {
    if (!name || !bounds.contains(at)) continue;
    const { x, y } = map.latLngToContainerPoint(at), own = className === "station";
    const half = name.length * (className === "district" ? 4.4 : 3.2) + (own ? 2 : 10);
    const box = own ? L.bounds([x - half, y - 24], [x + half, y - 10]) : L.bounds([x - half, y - 14], [x + half, y + 14]);
    if (boxes.some((other) => other.intersects(box))) continue;
    boxes.push(box);
    const icon = L.divIcon({ className: "label", iconSize: [0, 0], html: el("span", { className }, name) });
    L.marker(at, { icon, pane: "labels", interactive: false, keyboard: false }).addTo(labelLayer);
  }
}

export const stopsNear = (at, reach = 9) =>
  visibleStops().filter((stop) => pixels(stop, at) <= reach).sort((a, b) => pixels(a, at) - pixels(b, at));

export function routesNear(at) {
  const point = map.latLngToLayerPoint(at), project = (each) => map.latLngToLayerPoint(each);
  const passes = (path) =>
    path.map(project).some((end, i, all) => i && L.LineUtil.pointToSegmentDistance(point, all[i - 1], end) <= 7);
  return shownRoutes().filter((route) => route.paths.some(passes));
}
