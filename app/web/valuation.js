// Showing a trade's value, measures, cash flows and risk.
import { element, fillFigures, fillTable } from "./dom.js";
import { basisPoints, fixed, percent, placesFor, when } from "./format.js";

const asRate = (rate) => `${percent(rate)}%`;
const asPrice = (price) => fixed(price, 4);
const MEASURES = [
  ["par_rate", "Par rate", asRate],
  ["forward_rate", "Forward rate", asRate],
  ["annuity", "Swap PV01", (annuity, places) => fixed(annuity / 10_000, places)],
  ["clean_price", "Clean price", asPrice],
  ["dirty_price", "Dirty price", asPrice],
  ["accrued", "Accrued", asPrice],
  ["forward_price", "Forward price", asPrice],
  ["implied_normal_volatility", "Normal vol", (rate) => `${basisPoints(rate)} bp`],
  ["implied_lognormal_volatility", "Log-normal vol", (rate) => `${percent(rate, 2)}%`],
];

export function showValue(form, { notional = 100 }, result, underlying) {
  const { id, value, standard_error, measures = {}, cash_flows = [] } = result;
  const places = placesFor(notional);
  const money = (amount) => fixed(amount, places);
  const fitting = MEASURES.filter(([name]) => name in measures);
  const upfront = notional !== 0 && !("clean_price" in measures);

  fillFigures(form.querySelector(".value"), [[id ? `Value of ${id}` : "Value", money(value)]]);
  fillFigures(form.querySelector(".measures"), [
    ...(standard_error ? [["Standard error", money(standard_error)]] : []),
    ...(upfront ? [["Of notional", `${basisPoints(value / Math.abs(notional))} bp`]] : []),
    ...fitting.map(([name, label, format]) => [label, format(measures[name], places)]),
  ]);
  form.querySelector(".flows-note").textContent = underlying ? "of the underlying" : "";
  fillTable(
    form.querySelector(".flows"),
    [
      { title: "Paid", words: true, cell: (flow) => when(flow.payment_date, flow.payment_time) },
      { title: "Kind", words: true, cell: (flow) => flow.kind },
      { title: "Rate %", cell: (flow) => percent(flow.rate) },
      { title: "Amount", cell: (flow) => money(flow.amount) },
      { title: "Discount", cell: (flow) => fixed(flow.discount_factor, 6) },
      { title: "Present value", cell: (flow) => money(flow.present_value) },
    ],
    cash_flows,
  );
}

/** It grows left or right from the middle. `share` is from -1 to 1. */
function bar(share) {
  const node = element("span", { class: `delta ${share < 0 ? "loss" : "gain"}` });
  node.style.setProperty("--size", Math.abs(share));
  return node;
}

/** With no `risk`, it clears the figures of the trade before. */
export function showRisk(form, { notional }, risk = {}, buckets = []) {
  const places = placesFor(notional);
  fillFigures(form.querySelector(".risk"), [
    ["Delta /bp", fixed(risk.delta?.total, places)],
    ["Gamma /bp", fixed(risk.gamma, places + 2)],
    ["Model vega", fixed(risk.vega?.total, places)],
    ["Theta /day", fixed(risk.theta, places)],
  ]);
  const deltas = risk.delta?.buckets ?? [];
  const largest = Math.max(10 ** -places, ...deltas.map(Math.abs));
  fillTable(
    form.querySelector(".ladder"),
    [
      { title: "Quote", words: true, cell: (at) => buckets[at].label },
      { title: "Delta", cell: (at) => fixed(deltas[at], places) },
      { title: "", cell: (at) => bar(deltas[at] / largest) },
    ],
    [...deltas.keys()],
  );
}
