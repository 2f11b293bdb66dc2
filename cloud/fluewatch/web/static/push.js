// A channel's form keeps only the fields that its service takes.
"use strict";

for (const form of document.querySelectorAll("#new-channel, #address")) {
  const fit = () => {
    const service = form.dataset.service ?? form.elements.service.value;
    for (const field of form.querySelectorAll("[data-services]")) {
      field.disabled = field.closest("label").hidden = !field.dataset.services.split(" ").includes(service);
    }
  };
  form.addEventListener("change", fit);
  fit();
}
for (const field of document.querySelectorAll("[data-origin]")) field.value ||= location.origin;
