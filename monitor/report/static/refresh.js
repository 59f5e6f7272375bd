// Fetches the page again every few seconds and swaps in the parts that changed.
// If the request fails, the old figures stay on the page, dimmed, under a warning banner.

const PAUSE_MS = 3000;
const TIMEOUT_MS = 15000;

// The server's last HTML for each part is kept here, because other scripts change the page itself.
const servedHtml = new Map(liveParts(document).map((part) => [part.id, part.innerHTML]));

function liveParts(page) {
  return [...page.querySelectorAll("[data-live]")];
}

// Updates the page, and returns an error message, or "" if there was no error.
async function refresh() {
  const url = new URL(location.pathname + location.search, location.origin);
  const reply = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  if (document.getElementById("problem")) {
    if (reply.ok) location.reload();
    return "";
  }
  if (!reply.ok || !page.getElementById("updated")) {
    return page.getElementById("problem")?.textContent ?? `It answers with status ${reply.status}`;
  }
  for (const part of liveParts(page)) {
    if (servedHtml.get(part.id) !== part.innerHTML) {
      servedHtml.set(part.id, part.innerHTML);
      const target = document.getElementById(part.id);
      target.replaceChildren(...part.childNodes);
      target.dispatchEvent(new Event("replaced"));
    }
  }
  document.dispatchEvent(new Event("refreshed"));
  return "";
}

function showError(error) {
  const banner = document.getElementById("lost");
  const since = document.querySelector("#updated time").textContent;
  banner.textContent = `Out of date: these figures are from ${since}. ${error}`;
  banner.hidden = !error;
  document.body.classList.toggle("lost", Boolean(error));
}

async function loop() {
  const start = performance.now();
  const error = await refresh().catch(() => "The monitor is not answering.");
  showError(error);
  // A large desk takes longer to render, so its page is requested less often.
  const pause = Math.min(PAUSE_MS + 15 * (performance.now() - start), 30000);
  setTimeout(loop, error ? PAUSE_MS : pause);
}

setTimeout(loop, PAUSE_MS);
