// The review list's ticks: one for the whole page, and their count.
"use strict";

document.getElementById("items").addEventListener("change", ({ target, currentTarget: form }) => {
  const ticks = [...form.querySelectorAll('[name="items[]"]')];
  const every = document.getElementById("every");
  if (target === every) for (const tick of ticks) tick.checked = every.checked;
  const count = ticks.filter((tick) => tick.checked).length;
  every.checked = count === ticks.length;
  document.getElementById("ticked").textContent = count;
});
