// What every part of the page uses.

/** Text always enters the page through here or `vector`, as text and never as markup. */
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function vector(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  // XML has no way to spell a control character.
  node.append(...children.map((child) => (typeof child === "string" ? child.replace(/\p{Cc}/gu, "\ufffd") : child)));
  return node;
}

/** `time` is in nanoseconds. `step` is the smallest difference that the digits have to show. */
function formatTime(time, step = time / 1000) {
  const [unit, size] = time >= 1e9 ? ["s", 1e9] : time >= 1e6 ? ["ms", 1e6] : time >= 1e3 ? ["µs", 1e3] : ["ns", 1];
  const decimals = Math.max(0, Math.ceil(Math.log10(size / Math.max(step, 1))));
  return `${Number((time / size).toFixed(decimals))} ${unit}`;
}

function formatSeconds(seconds) {
  return seconds ? formatTime(seconds * 1e9, (seconds * 1e9) / 100) : "0";
}

/** The least step of 1, 2 or 5 times a power of ten that is at least `least`. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((digit) => digit * power).find((size) => size >= least);
}
