// Draws the charts on the page of an instrument or a book. They are drawn again when the ledger
// or the colour scheme changes.

let figures = {};
let drawnDigest = null;

function draw() {
  const style = getComputedStyle(document.body);
  const font = { family: style.fontFamily, color: style.getPropertyValue("--muted"), size: 12 };
  const hoverlabel = { bgcolor: style.getPropertyValue("--card"), font: { color: style.color } };
  // On a touch screen, dragging must scroll the page instead of zooming the chart.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  for (const [id, { data, layout }] of Object.entries(figures)) {
    const themedLayout = { ...layout, font, hoverlabel, dragmode, uirevision: "keep the zoom" };
    Plotly.react(id, data, themedLayout, { displayModeBar: false, responsive: true });
  }
}

async function load() {
  const { charts, digest } = document.querySelector("[data-charts]").dataset;
  if (digest === drawnDigest) return;
  const reply = await fetch(new URL(charts, location.origin + location.pathname));
  if (!reply.ok) return; // The next refresh tries again.
  figures = await reply.json();
  drawnDigest = digest;
  draw();
}

document.addEventListener("refreshed", load);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
load();
