// What every part of the page uses: elements, and calls to the server.

import { $, el } from "./webmap.js";

export { $, el };

export const button = (text, onclick, more = {}) => el("button", { onclick, ...more }, text);

export const removeButton = (what, onclick) =>
  button("✕", onclick, { className: "plain", title: `Remove ${what}`, ariaLabel: `Remove ${what}` });

export function tell(text, bad = false) {
  $("message").textContent = text;
  $("message").classList.toggle("bad", bad);
}

// The server's answer, or {error}. It never throws.
export async function call(name, body = {}) {
  const text = JSON.stringify(body);
  try {
    // `keepalive` lets a request outlive the tab, but browsers allow it only for small ones.
    const keepalive = name === "keep" && text.length < 30000;
    return await (await fetch(name, { method: "POST", body: text, keepalive })).json();
  } catch {
    return { error: "qsm sketch does not answer. If it has stopped, start it again and open the new address.", lost: true };
  }
}

export function freeName(stem, taken) {
  const used = new Set(taken.map((name) => name.toLowerCase()));
  for (let n = 1; ; n++) if (!used.has(`${stem} ${n}`.toLowerCase())) return `${stem} ${n}`;
}
