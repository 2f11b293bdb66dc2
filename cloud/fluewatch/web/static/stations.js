// The stations' pages: tables that are typed as lines, and frames that stay open to be read.
"use strict";

document.addEventListener("input", ({ target }) => {
  if (!target.dataset.pairs) return;
  const lines = target.value.split("\n").filter((line) => line.trim());
  const pairs = lines.map((line) => line.match(/^\s*([^=\s]+)\s*=\s*(\S.*?)\s*$/)?.slice(1));
  const isWhole = pairs.every(Boolean) && new Set(pairs.map(([name]) => name)).size === pairs.length;
  target.setCustomValidity(isWhole ? "" : target.dataset.problem);
  if (isWhole) target.form.elements[target.dataset.pairs].value = JSON.stringify(Object.fromEntries(pairs));
});

// A live table is replaced whole, which would close the frame that somebody is reading.
const opened = new Set();

document.addEventListener("toggle", ({ target }) => {
  if (target.matches(".frame")) opened[target.open ? "add" : "delete"](target.textContent);
}, true);

document.addEventListener("refreshed", () => {
  for (const frame of document.querySelectorAll(".frame")) frame.open = opened.has(frame.textContent);
});
