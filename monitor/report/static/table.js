// Sorts and filters the table of symbols, and does so again whenever its rows are replaced.

const headers = [...document.querySelectorAll("#symbols thead th")];
const body = document.getElementById("rows");
const filter = document.getElementById("filter");
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

let byUrgency = [...body.rows];
let sortColumn = null;
let direction = 1;

function compare(left, right) {
  const [a, b] = [left, right].map((row) => row.cells[sortColumn].dataset);
  if ("key" in a) return direction * byName(a.key, b.key);
  if (!a.number || !b.number) return !a.number - !b.number; // A missing figure sorts last.
  return direction * (a.number - b.number);
}

function arrange() {
  const words = filter.value.toLowerCase().split(/\s+/);
  for (const row of byUrgency) {
    row.hidden = !words.every((word) => row.dataset.words.toLowerCase().includes(word));
  }
  document.getElementById("no-match").hidden = !filter.value || byUrgency.some((row) => !row.hidden);
  body.append(...(sortColumn === null ? byUrgency : [...byUrgency].sort(compare)));
  headers.forEach((header, index) => {
    header.ariaSort = index !== sortColumn ? null : direction > 0 ? "ascending" : "descending";
  });
}

// The first click sorts symbols in ascending order and figures in descending order. The second
// click reverses the order, and the third restores the order of urgency that the server sent.
headers.forEach((header, index) => {
  const firstDirection = index === 0 ? 1 : -1;
  header.querySelector("button").addEventListener("click", () => {
    if (sortColumn !== index) [sortColumn, direction] = [index, firstDirection];
    else if (direction === firstDirection) direction = -firstDirection;
    else sortColumn = null;
    arrange();
  });
});

filter.addEventListener("input", arrange);
body.addEventListener("replaced", () => {
  byUrgency = [...body.rows];
  arrange();
});
arrange();
