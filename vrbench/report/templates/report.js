// Sorting, filtering and switching curves. Without this, the page still shows everything.
"use strict";
const all = (selector, root = document) => [...root.querySelectorAll(selector)];

// A cell's `data-value` is its number. Cells that lack one come last, either way.
function sortBy(header) {
  const table = header.closest("table");
  const isDescending = header.ariaSort ? header.ariaSort === "ascending" : "highFirst" in header.dataset;
  all("th", table).forEach((each) => each.removeAttribute("aria-sort"));
  header.ariaSort = isDescending ? "descending" : "ascending";
  const rows = [...table.tBodies[0].rows];
  const cell = (row) => row.cells[header.cellIndex];
  const isNumeric = rows.some((row) => "value" in cell(row).dataset);
  const isBlank = (row) => isNumeric && !("value" in cell(row).dataset);
  const compare = (a, b) =>
    isNumeric ? a.dataset.value - b.dataset.value || 0 : a.textContent.localeCompare(b.textContent);
  rows.sort((a, b) => isBlank(a) - isBlank(b) || compare(cell(a), cell(b)) * (isDescending ? -1 : 1));
  table.tBodies[0].append(...rows);
}

function applyFilters() {
  const matcher = (id) => {
    const words = document.getElementById(id).value.toLowerCase().split(/\s+/).filter(Boolean);
    return (name = "") => !name || !words.length || words.some((word) => name.toLowerCase().includes(word));
  };
  const isModel = matcher("model-filter");
  const isTechnique = matcher("technique-filter");
  const onlyTrusted = document.getElementById("trusted-filter").checked;
  for (const each of all("[data-model], [data-technique]")) {
    const isUnwanted = onlyTrusted && each.matches("tr.untrusted");
    each.hidden = isUnwanted || !isModel(each.dataset.model) || !isTechnique(each.dataset.technique);
  }
  all("figure").forEach(showCurves);
}

function showCurves(figure) {
  for (const box of all("figcaption input", figure)) {
    const isShown = box.checked && !box.closest("label").hidden;
    for (const part of all(`[data-curve="${box.value}"]`, figure)) {
      part.style.display = isShown ? "" : "none";
    }
  }
}

for (const button of all("th button")) {
  button.addEventListener("click", () => sortBy(button.closest("th")));
}
for (const figure of all("figure")) {
  figure.addEventListener("change", () => showCurves(figure));
  for (const button of all("figcaption button", figure)) {
    button.addEventListener("click", () => {
      all("figcaption input", figure).forEach((box) => (box.checked = button.value === "on"));
      showCurves(figure);
    });
  }
}
const filters = document.querySelector(".filters");
filters.hidden = false;
filters.addEventListener("input", applyFilters);
applyFilters(); // a browser may have restored the inputs
