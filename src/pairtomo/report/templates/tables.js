// Makes every table sortable by a click on a heading, and a long one filterable by words.
const textOrder = new Intl.Collator("en", { numeric: true });

// A number's cell holds its full value, since its text is rounded.
function sortKey(cell) {
  return "value" in cell.dataset ? Number(cell.dataset.value) : cell.textContent;
}

function compare(a, b) {
  const [aIsNumber, bIsNumber] = [a, b].map((key) => typeof key === "number");
  if (aIsNumber && bIsNumber) return (a > b) - (a < b);
  return aIsNumber === bIsNumber ? textOrder.compare(a, b) : bIsNumber - aIsNumber;
}

function sortBy(table, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = [...table.tBodies[0].rows].map((row) => [sortKey(row.cells[heading.cellIndex]), row]);
  // Empty cells stay last in both directions.
  rows.sort(([a], [b]) => (a === "") - (b === "") || sign * compare(a, b));
  table.tBodies[0].append(...rows.map(([, row]) => row));
}

function addFilter(holder, table) {
  const rows = [...table.tBodies[0].rows];
  const texts = rows.map((row) => [...row.cells].map((c) => c.textContent).join(" ").toLowerCase());
  const box = Object.assign(document.createElement("input"), { type: "search", placeholder: "Filter" });
  const count = document.createElement("output");
  box.setAttribute("aria-label", "Show only the rows with these words");
  box.addEventListener("input", () => {
    const words = box.value.toLowerCase().split(/\s+/);
    rows.forEach((row, k) => (row.hidden = !words.every((word) => texts[k].includes(word))));
    const shown = rows.filter((row) => !row.hidden).length;
    count.textContent = box.value ? `${shown} of ${rows.length} rows` : "";
  });
  holder.prepend(box, count);
}

for (const holder of document.querySelectorAll(".table")) {
  const table = holder.querySelector("table");
  if (table.tBodies[0].rows.length < 2) continue;
  for (const heading of table.tHead.rows[0].cells) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => sortBy(table, heading));
  }
  if ("filter" in holder.dataset) addFilter(holder, table);
}
