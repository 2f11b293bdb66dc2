// A user's form keeps only the field that the chosen role takes, and has a password typed twice.
"use strict";

for (const role of document.querySelectorAll('select[name="role"]')) {
  const fit = () => {
    for (const field of role.form.querySelectorAll("[data-role]")) {
      field.disabled = field.closest("label").hidden = field.dataset.role !== role.value;
    }
  };
  role.addEventListener("change", fit);
  fit();
}

for (const again of document.querySelectorAll("[data-again]")) {
  again.form.addEventListener("input", () => {
    again.setCustomValidity(again.value === again.form.elements.password.value ? "" : again.dataset.again);
  });
}
