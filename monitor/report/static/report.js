// Makes the validation report interactive. A chapter's charts are unpacked and drawn only when the
// chapter is opened, so that a long report loads quickly.

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

function setUpChapter(chapter) {
  const packed = chapter.querySelector("script");
  const buttons = [...chapter.querySelectorAll("button")];
  let figures = null;
  let chosen = 0;

  async function draw() {
    if (!packed || !chapter.open) return;
    const { shared, models } = await (figures ??= unpack(packed.textContent));
    const font = { family: getComputedStyle(document.body).fontFamily, color: "#5b6576", size: 12 };
    for (const [name, { data, layout }] of Object.entries({ ...shared, ...models[chosen] })) {
      const container = chapter.querySelector(`[data-chart="${name}"]`);
      await Plotly.react(container, data, { ...layout, font }, { displayModeBar: false, responsive: true });
    }
    chapter.dataset.drawn = chosen;
  }

  buttons.forEach((button, index) => {
    button.addEventListener("click", () => {
      chosen = index;
      buttons.forEach((other) => (other.ariaPressed = other === button));
      chapter.querySelectorAll(".chosen").forEach((label) => (label.textContent = button.textContent));
      chapter.querySelectorAll("[data-model]").forEach((rows, model) => (rows.hidden = model !== index));
      draw();
    });
  });
  chapter.addEventListener("toggle", draw);
  draw();
}

const chapters = [...document.querySelectorAll(".chapter")];
chapters.forEach(setUpChapter);

document.getElementById("filter")?.addEventListener("input", ({ target }) => {
  const words = target.value.toLowerCase().split(/\s+/);
  for (const chapter of chapters) {
    const headings = [...chapter.querySelectorAll("summary :is(h2, .verdict)")];
    const text = headings.map((heading) => heading.textContent.toLowerCase()).join(" ");
    chapter.hidden = !words.every((word) => text.includes(word));
  }
});
