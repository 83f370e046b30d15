// Line charts in the page's colours, drawn by Chart.js.
import { fixed } from "./format.js";

const { Chart } = globalThis;
const style = getComputedStyle(document.documentElement);

export const colour = (name) => style.getPropertyValue(`--${name}`).trim();

Chart.defaults.color = colour("muted");
Chart.defaults.borderColor = colour("faint");
Chart.defaults.font.family = style.fontFamily;
Chart.defaults.font.size = 11;

export function line(label, name, more = {}) {
  const ink = { borderColor: colour(name), backgroundColor: colour(name) };
  return { label, data: [], borderWidth: 1.6, pointRadius: 0, ...ink, ...more };
}

/** As many decimals as tell the ticks apart. */
function tick(value, _, ticks) {
  const step = Math.abs(ticks[1]?.value - ticks[0].value) || 1;
  return fixed(value, Math.min(8, Math.max(0, Math.ceil(-Math.log10(step) - 1e-6))));
}

/** `x` has that axis's settings. `title` and `value` word a point's x and y for its tooltip. */
export function lineChart(canvas, datasets, { x, title, value }) {
  const labels = { boxWidth: 14, boxHeight: 1, filter: ({ text }) => text };
  const callbacks = {
    title: ([{ raw }]) => title(raw.x),
    label: ({ dataset, raw }) => ` ${dataset.label}  ${value(raw)}`,
  };
  const tooltip = { callbacks, boxWidth: 8, boxHeight: 8, filter: ({ dataset }) => dataset.label };
  return new Chart(canvas, {
    type: "line",
    data: { datasets },
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: "index", intersect: false },
      scales: { x, y: { ticks: { callback: tick, maxTicksLimit: 8 } } },
      plugins: { legend: { align: "end", labels, onClick: null }, tooltip },
    },
  });
}

/** One list of {x, y} for each line. */
export function draw(chart, ...lines) {
  chart.data.datasets.forEach((dataset, at) => (dataset.data = lines[at] ?? []));
  chart.update();
}
