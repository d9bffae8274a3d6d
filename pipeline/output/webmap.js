// What the report's interactive map and the sketch page share. webmap.py writes their data.

export const $ = (id) => document.getElementById(id);

// An element. Strings among its children become text, never markup.
export function el(tag, { style = {}, ...properties } = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  for (const [key, value] of Object.entries(style)) node.style.setProperty(key, value);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

// As formats.py rounds: some significant digits, but at most some decimal places.
export function number(value, digits, places, signed) {
  const rounded = Number(value.toPrecision(digits));
  const decimals = Math.min(Math.max(digits - 1 - Math.floor(Math.log10(Math.abs(rounded))), 0), places);
  const text = (decimals === places && Math.abs(value) < 10 ** (digits - places) ? value : rounded).toLocaleString(
    "en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: signed ? "exceptZero" : "auto" });
  return /[1-9]/.test(text) ? text.replace("-", "−") : "0";
}

export const change = (value, unit) => (value === null ? "no value" : number(value, 2, 4, true) + unit);

// The last of the colours is for no value.
export const colourOf = (value, { breaks, colours }) => colours.at(value === null ? -1 : breaks.filter((each) => each < value).length);
