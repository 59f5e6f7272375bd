// Draws the charts of the validation report. A chapter's charts are unpacked and drawn only when the
// chapter is opened, so that a long report loads quickly.

// A printed chart is this many pixels wide, which fits between the margins of A4 and of US Letter.
const PRINTED_WIDTH = 690;
const PRINTED_THIRD = 220;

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

  // Every chart is started at once, because a browser that is about to print waits for nothing.
  function plot(isForPrint) {
    if (!figures || !chapter.open) return [];
    const font = { family: getComputedStyle(document.body).fontFamily, color: "#5b6576", size: 12 };
    return Object.entries({ ...figures.shared, ...figures.models[chosen] }).map(([name, figure]) => {
      const container = chapter.querySelector(`[data-chart="${name}"]`);
      const printedWidth = container.closest(".triple") ? PRINTED_THIRD : PRINTED_WIDTH;
      const size = isForPrint ? { width: printedWidth, height: container.clientHeight } : { autosize: true };
      const layout = { ...figure.layout, font, ...size };
      return Plotly.react(container, figure.data, layout, { displayModeBar: false, responsive: true });
    });
  }

  async function draw() {
    if (!packed || !chapter.open) return;
    figures ??= await unpack(packed.textContent);
    await Promise.all(plot(false));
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
  addEventListener("beforeprint", () => plot(true));
  addEventListener("afterprint", () => plot(false));
  draw();
}

document.querySelectorAll(".chapter").forEach(setUpChapter);
