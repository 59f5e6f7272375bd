// Filters and sorts the list of series in a long validation report. Each series has a line for
// each model, and only the first model's line is shown until the filter picks out another.

{
  const list = document.getElementById("series");
  const filter = document.getElementById("filter");
  const sortButtons = [...document.querySelectorAll("#list-heading button")];
  const compareText = new Intl.Collator(undefined, { numeric: true }).compare;
  const splitWords = (text) => text.toLowerCase().split(/[\s,()]+/).filter(Boolean);

  const entries = [...(filter ? list.children : [])].map((chapter) => ({
    chapter,
    name: chapter.dataset.series.toLowerCase(),
    lines: [...chapter.querySelectorAll("summary .line")].map((element) => ({
      element,
      words: splitWords(`${chapter.dataset.series} ${element.dataset.words}`),
    })),
    matches: [],
  }));

  // A word that the report knows must match a whole word, so "red" finds neither "clustered" nor
  // "CREDIT". Any other word may be the start of a word, or any part of a series' name.
  const knownWords = new Set(["green", "yellow", "red", "sound", "clustered", "regular", "many", "few"]);
  for (const { lines } of entries) {
    for (const { words } of lines) words.forEach((word) => knownWords.add(word));
  }

  function isMatch(word, entry, line) {
    if (knownWords.has(word)) return line.words.includes(word);
    return entry.name.includes(word) || line.words.some((known) => known.startsWith(word));
  }

  function applyFilter() {
    const words = splitWords(filter.value);
    for (const entry of entries) {
      entry.matches = entry.lines.filter((line) => words.every((word) => isMatch(word, entry, line)));
      const picksModels = entry.matches.length < entry.lines.length;
      entry.chapter.hidden = !entry.matches.length;
      entry.lines.forEach((line, index) => {
        line.element.hidden = picksModels ? !entry.matches.includes(line) : index > 0;
      });
    }
    const count = entries.filter((entry) => entry.matches.length).length;
    const message = `The filter "${filter.value}" matches ${count} of ${entries.length}.`;
    document.getElementById("match-count").textContent = words.length ? message : "";
  }

  let sortKey = null;
  let direction = 1;

  // A series is sorted by the first of its lines that is shown.
  function readSortValue(entry) {
    if (sortKey === "series") return entry.name;
    return (entry.matches[0] ?? entry.lines[0]).element.dataset[sortKey];
  }

  function compare(left, right) {
    const [a, b] = [left, right].map(readSortValue);
    if (!a || !b) return !a - !b; // A series with no scored day sorts last.
    return direction * (["series", "verdict"].includes(sortKey) ? compareText(a, b) : a - b);
  }

  function applySort() {
    const sorted = sortKey ? [...entries].sort(compare) : entries;
    list.append(...sorted.map((entry) => entry.chapter));
    for (const button of sortButtons) {
      const order = direction > 0 ? "ascending" : "descending";
      button.dataset.order = button.dataset.sort === sortKey ? order : "";
    }
  }

  // The first click sorts names in ascending order, and anything else with the worst first. The
  // second click reverses the order, and the third restores the report's own order.
  for (const button of sortButtons) {
    const firstDirection = button.dataset.sort === "series" ? 1 : -1;
    button.addEventListener("click", () => {
      if (sortKey !== button.dataset.sort) {
        sortKey = button.dataset.sort;
        direction = firstDirection;
      } else if (direction === firstDirection) {
        direction = -firstDirection;
      } else {
        sortKey = null;
      }
      applySort();
    });
  }

  // On paper, the whole list comes first and the open series follow it. A copy of an open series'
  // summary keeps its place in the list meanwhile.
  function moveOpenSeriesToEnd() {
    for (const chapter of list.querySelectorAll(".chapter[open]:not([hidden])")) {
      const standIn = Object.assign(document.createElement("details"), { className: "chapter stand-in" });
      standIn.append(chapter.querySelector("summary").cloneNode(true));
      chapter.before(standIn);
      list.append(chapter);
    }
  }

  if (filter) {
    addEventListener("beforeprint", moveOpenSeriesToEnd);
    addEventListener("afterprint", () => {
      list.querySelectorAll(".stand-in").forEach((standIn) => standIn.remove());
      applySort();
    });
    filter.addEventListener("input", () => {
      applyFilter();
      if (sortKey) applySort();
    });
    applyFilter();
  }
}
