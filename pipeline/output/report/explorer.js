// The interactive map. It follows webmap.js in one module.
{
  const data = JSON.parse($("explorer-data").textContent);
  const canvas = $("map"), pen = canvas.getContext("2d"), tip = $("tip");
  const picks = { scenario: $("scenario"), closure: $("closure"), outcome: $("outcome") };
  const view = { x: 0, y: 0, scale: 1 };
  let drag = null, queued = false;

  function shape(paths) {
    const path = new Path2D(), box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const points of paths) {
      points.forEach(([x, y], i) => {
        if (i) path.lineTo(x, y); else path.moveTo(x, y);
        box[0] = Math.min(box[0], x); box[1] = Math.min(box[1], y);
        box[2] = Math.max(box[2], x); box[3] = Math.max(box[3], y);
      });
    }
    return { path, box };
  }
  const zones = data.zones.map(shape);
  const dropped = shape(data.dropped.flat()).path, protectedLand = shape(data.protected.flat()).path;
  const borders = shape(data.districts.flatMap((each) => each.paths)).path;
  for (const line of data.scenarios.flatMap((each) => each.lines)) line.path = shape(line.paths).path;

  const scenario = () => data.scenarios[picks.scenario.selectedIndex];
  const outcomes = () => scenario().maps[picks.closure.value];
  const outcome = () => outcomes()[picks.outcome.selectedIndex];

  function offer(select, choices) {
    const chosen = select.value;
    select.replaceChildren(...choices.map((choice) => new Option(choice, choice)));
    if (choices.includes(chosen)) select.value = chosen;
  }

  function choose() {
    offer(picks.closure, Object.keys(scenario().maps));
    offer(picks.outcome, outcomes().map((each) => each.title));
    const { colours, labels, unit, values } = outcome();
    const keys = labels.map((label, i) => [colours[i], label + unit]);
    if (values.includes(null)) keys.push([colours.at(-1), "no value"]);
    if (data.dropped.length) keys.push([data.colours.dropped, "dropped zone"]);
    if (data.protected.length) keys.push([data.colours.land, "protected land"]);
    keys.push(...scenario().lines.map((line) => [line.colour, line.label]));
    $("legend").replaceChildren(...keys.map(([background, label]) => el("span", {}, el("i", { style: { background } }), label)));
    draw();
  }

  function fill(path, colour) {
    pen.fillStyle = colour;
    pen.fill(path, "evenodd");
  }

  function stroke(path, colour, pixels) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: pixels / view.scale, lineJoin: "round" });
    pen.stroke(path);
  }

  function draw() {
    const ratio = window.devicePixelRatio, width = canvas.clientWidth, height = canvas.clientHeight;
    if (!width) return;  // Hidden, as when printing.
    canvas.width = width * ratio;
    canvas.height = height * ratio;
    pen.setTransform(ratio * view.scale, 0, 0, ratio * view.scale, ratio * view.x, ratio * view.y);
    fill(protectedLand, data.colours.land);
    fill(dropped, data.colours.dropped);
    const shown = outcome();
    zones.forEach(({ path, box }, i) => {
      fill(path, colourOf(shown.values[i], shown));
      if ((box[2] - box[0]) * view.scale > 8) stroke(path, "#0003", 0.5);
    });
    stroke(borders, data.colours.border, 1.2);
    for (const line of scenario().lines) {
      stroke(line.path, "#fff", 5);
      pen.setLineDash(line.dotted ? [3 / view.scale] : []);
      stroke(line.path, line.colour, 3);
      pen.setLineDash([]);
    }
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    nameThePlaces();
    const perPixel = data.metersPerUnit / view.scale, power = 10 ** Math.floor(Math.log10(140 * perPixel));
    const meters = Math.max(...[1, 2, 5].map((m) => m * power).filter((m) => m <= 140 * perPixel));
    Object.assign(pen, { fillStyle: "#1e2328", font: "13px sans-serif" });
    pen.fillRect(12, height - 14, meters / perPixel, 3);
    pen.fillText(meters >= 1000 ? `${meters / 1000} km` : `${meters} m`, 12, height - 20);
  }

  // Stations first, then districts; a name that would cover another waits for a closer zoom.
  function nameThePlaces() {
    const onScreen = ({ name, at: [x, y] }) => [name, view.x + x * view.scale, view.y + y * view.scale];
    const stations = scenario().stations.map(onScreen);
    const taken = stations.map(([, x, y]) => [x - 4, y, 8]);
    Object.assign(pen, { font: "12px sans-serif", textBaseline: "middle", fillStyle: "#fff", strokeStyle: "#000", lineWidth: 1.5 });
    for (const [, x, y] of stations) {
      pen.beginPath();
      pen.arc(x, y, 3, 0, 7);
      pen.fill();
      pen.stroke();
    }
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3 });
    [...stations, ...data.districts.map(onScreen)].forEach(([name, x, y], i) => {
      const width = pen.measureText(name).width, isStation = i < stations.length;
      const left = isStation ? x + 7 : x - width / 2;
      if (taken.some(([l, t, w]) => Math.abs(t - y) < 12 && left < l + w && l < left + width)) return;
      taken.push([left, y, width]);
      pen.fillStyle = isStation ? "#000" : "#555";
      pen.strokeText(name, left, y);
      pen.fillText(name, left, y);
    });
  }

  function redraw() {
    if (!queued) requestAnimationFrame(() => { queued = false; draw(); });
    queued = true;
  }

  function reset() {
    const width = canvas.clientWidth, height = canvas.clientHeight;
    view.scale = Math.min(width / data.size[0], height / data.size[1]);
    view.x = (width - data.size[0] * view.scale) / 2;
    view.y = (height - data.size[1] * view.scale) / 2;
    redraw();
  }

  function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
    Object.assign(view, {
      x: x - (x - view.x) * factor, y: y - (y - view.y) * factor, scale: view.scale * factor });
    redraw();
  }

  function zoneAt(event) {
    const x = (event.offsetX - view.x) / view.scale, y = (event.offsetY - view.y) / view.scale;
    pen.resetTransform();
    return zones.findIndex(({ path, box }) =>
      x >= box[0] && x <= box[2] && y >= box[1] && y <= box[3] && pen.isPointInPath(path, x, y, "evenodd"));
  }

  function describe(event) {
    const zone = zoneAt(event);
    tip.hidden = zone < 0;
    if (tip.hidden) return;
    const row = (tag, [label, ...figures], weight = "") =>
      el("tr", { style: { "font-weight": weight } }, el(tag, {}, label), figures.map((text) => el(tag, { className: "number" }, text)));
    const rows = outcomes().map((each) => {
      const today = data.today[each.today]?.[zone], value = each.values[zone], isPeople = /^(residents|workers)/.test(each.today);
      const level = today == null ? "" : each.unit === " points" ? `${today.toFixed(1)}%` : number(today, 3, isPeople ? 0 : 2);
      const people = isPeople && value !== null ? number(today * value / 100, 3, 0, true) : "";
      return row("td", [each.title, level, change(value, each.unit), people], each === outcome() ? "700" : "");
    });
    tip.replaceChildren(el("table", {}, row("th", [data.names[zone], "today", "change"]), rows));
    const beside = (at, size, room) => `${Math.max(0, at + 14 + size < room ? at + 14 : at - 14 - size)}px`;
    tip.style.left = beside(event.offsetX, tip.offsetWidth, canvas.clientWidth);
    tip.style.top = beside(event.offsetY, tip.offsetHeight, canvas.clientHeight);
  }

  canvas.onpointerdown = (event) => {
    drag = { x: event.clientX - view.x, y: event.clientY - view.y };
    canvas.setPointerCapture(event.pointerId);
    describe(event);
  };
  canvas.onpointerup = canvas.onpointercancel = () => { drag = null; };
  canvas.onpointermove = (event) => {
    if (!drag) return describe(event);
    Object.assign(view, { x: event.clientX - drag.x, y: event.clientY - drag.y });
    tip.hidden = true;
    redraw();
  };
  canvas.onmouseleave = () => { tip.hidden = true; };
  canvas.ondblclick = (event) => zoom(2, event.offsetX, event.offsetY);
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;  // A plain wheel scrolls the report.
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
  }, { passive: false });
  $("zoom-in").onclick = () => zoom(1.6);
  $("zoom-out").onclick = () => zoom(1 / 1.6);
  $("reset").onclick = window.onresize = reset;
  for (const select of Object.values(picks)) select.onchange = choose;

  offer(picks.scenario, data.scenarios.map((each) => each.name));
  reset();
  choose();
}
