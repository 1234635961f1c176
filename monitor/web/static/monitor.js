// Keeps a live view up to date, and draws its charts. The server makes everything else.
"use strict";

const PATIENCE_MS = 5000;
const refreshMs = 1000 * Number(document.body.dataset.refreshS);

function drawCharts() {
  const style = getComputedStyle(document.body);
  for (const chart of document.querySelectorAll(".chart")) {
    const source = chart.previousElementSibling.textContent;
    const figure = JSON.parse(source);
    if (source === chart.drawnFrom || !figure.data) continue;
    chart.drawnFrom = source;
    const axis = { gridcolor: style.getPropertyValue("--rule") };
    const look = {
      paper_bgcolor: "transparent",
      plot_bgcolor: "transparent",
      font: { color: style.color, family: style.fontFamily },
      template: { layout: { xaxis: axis, yaxis: axis } },
      uirevision: "the reader's zoom is kept",
    };
    const options = { responsive: true, displayModeBar: false };
    Plotly.react(chart, figure.data, { ...figure.layout, ...look }, options);
  }
}

// The keyboard's place and a table's scrolling are kept. Text that is being selected stays.
function update(old, fresh) {
  const selection = getSelection();
  const isBeingRead = !selection.isCollapsed && selection.containsNode(old, true);
  if (old.innerHTML === fresh.innerHTML || isBeingRead) return;
  const focused = old.contains(document.activeElement) ? document.activeElement : null;
  const twinsOf = (link) => [...old.querySelectorAll("a")].filter((a) => a.href === link.href);
  const rank = focused?.href ? twinsOf(focused).indexOf(focused) : 0;
  old.replaceChildren(...fresh.childNodes);
  if (focused?.href) twinsOf(focused)[rank]?.focus({ preventScroll: true });
}

async function fetchView() {
  const url = new URL(location.href);
  url.hash = url.username = url.password = "";
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(response.statusText);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

async function refresh() {
  const lost = document.getElementById("lost");
  try {
    const view = await fetchView();
    const [olds, freshes] = [document, view].map((each) => each.querySelectorAll("[data-live]"));
    if (olds.length === freshes.length) {
      olds.forEach((old, at) => update(old, freshes[at]));
      drawCharts();
    } else {
      location.reload(); // The view has gained or lost a part.
    }
    lost.hidden = true;
  } catch {
    lost.hidden = false;
  }
  setTimeout(refresh, refreshMs);
}

drawCharts();
if (refreshMs) setTimeout(refresh, refreshMs);
