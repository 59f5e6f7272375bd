// A chapter's charts are unpacked and drawn when it is opened, so a long report opens at once.

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

function enliven(chapter) {
  const packed = chapter.querySelector("script");
  const buttons = [...chapter.querySelectorAll("button")];
  let figures = null;
  let chosen = 0;

  async function draw() {
    if (!packed || !chapter.open) return;
    const { shared, models } = await (figures ??= unpack(packed.textContent));
    const font = { family: getComputedStyle(document.body).fontFamily, color: "#5b6576", size: 12 };
    for (const [name, { data, layout }] of Object.entries({ ...shared, ...models[chosen] })) {
      const place = chapter.querySelector(`[data-chart="${name}"]`);
      await Plotly.react(place, data, { ...layout, font }, { displayModeBar: false, responsive: true });
    }
    chapter.dataset.drawn = chosen;
  }

  buttons.forEach((button, place) => {
    button.addEventListener("click", () => {
      chosen = place;
      buttons.forEach((each) => (each.ariaPressed = each === button));
      chapter.querySelectorAll(".chosen").forEach((each) => (each.textContent = button.textContent));
      chapter.querySelectorAll("[data-model]").forEach((each, own) => (each.hidden = own !== place));
      draw();
    });
  });
  chapter.addEventListener("toggle", draw);
  draw();
}

const chapters = [...document.querySelectorAll(".chapter")];
chapters.forEach(enliven);

document.getElementById("filter")?.addEventListener("input", ({ target }) => {
  const words = target.value.toLowerCase().split(/\s+/);
  for (const chapter of chapters) {
    const about = [...chapter.querySelectorAll("summary :is(h2, .verdict)")];
    const text = about.map((each) => each.textContent.toLowerCase()).join(" ");
    chapter.hidden = !words.every((word) => text.includes(word));
  }
});
