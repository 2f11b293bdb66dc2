// Turns a table of inputs, and a line of paired codes, into the JSON fields that app.js sends.
"use strict";

const figuresOf = (row) => [...row.querySelectorAll('input[type="number"]')];
const isFilled = (input) => input.value !== "" || input.validity.badInput;

function gatherRows(fieldset) {
  const rows = [...fieldset.querySelector("tbody").rows];
  // A row that is begun must be finished, so that no run is dropped unseen.
  for (const figures of rows.map(figuresOf)) figures.forEach((each) => (each.required = figures.some(isFilled)));
  const read = (input) => ({ number: input.valueAsNumber, checkbox: input.checked })[input.type] ?? input.value;
  const entries = (row) => [...row.querySelectorAll("[data-key]")].map((input) => [input.dataset.key, read(input)]);
  const filled = rows.filter((row) => figuresOf(row).some(isFilled));
  fieldset.querySelector("[data-json]").value = JSON.stringify(filled.map((row) => Object.fromEntries(entries(row))));
}

function addRow(body) {
  const last = body.rows[body.rows.length - 1];
  const row = body.appendChild(last.cloneNode(true));
  for (const input of row.querySelectorAll("input")) Object.assign(input, { value: "", checked: false, required: false });
  for (const select of row.querySelectorAll("select")) select.value = last.querySelector("select").value;
  return row;
}

function pasteCells(event) {
  const text = event.clipboardData.getData("text").replace(/[\r\n]+$/, "");
  const lines = text.split(/\r?\n/).map((line) => line.split("\t").map((cell) => cell.trim()));
  let row = event.target.closest("tr");
  const column = row ? figuresOf(row).indexOf(event.target) : -1;
  if (column < 0 || lines.flat().length < 2) return;
  event.preventDefault();
  // All or nothing: 1,234 could be either of two numbers, and a cell left over could be the one meant.
  const fits = (cells) => column + cells.length <= figuresOf(row).length && cells.every((cell) => /^(\d*\.?\d+)?$/.test(cell));
  if (lines.length > 1000 || !lines.every(fits)) return alert(event.currentTarget.dataset.rows);
  lines.forEach((cells, index) => {
    if (index) row = row.nextElementSibling ?? addRow(row.parentElement);
    cells.forEach((cell, at) => (figuresOf(row)[column + at].value = cell));
  });
  gatherRows(event.currentTarget);
}

for (const fieldset of document.querySelectorAll("[data-rows]")) {
  fieldset.addEventListener("input", () => gatherRows(fieldset));
  fieldset.addEventListener("paste", pasteCells);
  fieldset.querySelector("[data-more]").addEventListener("click", () => addRow(fieldset.querySelector("tbody")));
  addEventListener("pageshow", () => gatherRows(fieldset)); // the browser may have put old values back
}

for (const label of document.querySelectorAll("[data-pairs]")) {
  const [typed, sent] = label.querySelectorAll("input");
  const codes = (pair) => pair.split(/[\s,，、]+/).filter(Boolean);
  const gather = () => (sent.value = JSON.stringify(typed.value.split(/[;；]/).map(codes).filter((pair) => pair.length)));
  typed.addEventListener("input", gather);
  addEventListener("pageshow", gather);
}
