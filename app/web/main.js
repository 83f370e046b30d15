// The desk: four panels in a chain, opened on the sample market.
import { obstacle } from "./api.js";
import { CalibrationPanel } from "./calibration.js";
import { CurvePanel } from "./curve.js";
import { SimulationPanel } from "./simulation.js";
import { TradePanel } from "./trade.js";

const curve = new CurvePanel();
const calibration = new CalibrationPanel(curve);
const trade = new TradePanel(curve, calibration);
const simulation = new SimulationPanel(trade);
const panels = [curve, calibration, trade, simulation];

function labelSample() {
  const parts = [curve.source.isSample && "quotes", calibration.source.isSample && "volatilities"];
  const madeUp = parts.filter(Boolean).join(" and ");
  document.getElementById("made-up").textContent =
    madeUp && `Sample market: the ${madeUp} are made up`;
}

function onKey({ altKey, ctrlKey, metaKey, code, key, target }) {
  const numbered = altKey && !ctrlKey && panels[code.match(/^Digit(\d)$/)?.[1] - 1];
  if (numbered) {
    numbered.find("[data-field]").focus();
    return true;
  }
  const within =
    (ctrlKey || metaKey) && key === "Enter" && panels.find(({ form }) => form.contains(target));
  if (within) within.run();
  return Boolean(within);
}

/** A first start compiles for a while, and the panels would wait with no word of why. */
async function reportReadiness() {
  const detail = await obstacle();
  document.getElementById("notice").textContent = detail ?? "";
  if (detail) setTimeout(reportReadiness, 2000);
}

document.addEventListener("keydown", (event) => onKey(event) && event.preventDefault());
for (const type of ["input", "change", "click", "drop"])
  document.addEventListener(type, labelSample);

labelSample();
reportReadiness();
curve.run();
simulation.run();
