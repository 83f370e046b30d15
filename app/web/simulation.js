// Pricing the trade again on ever more paths, beside the value that needs none.
import { Refusal } from "./api.js";
import { colour, draw, line, lineChart } from "./charts.js";
import { fillFigures } from "./dom.js";
import { makeFields, readFields } from "./fields.js";
import { fixed, placesFor, sentence, signed, words } from "./format.js";
import { Panel } from "./panel.js";
import { number } from "./readers.js";
import { resultOf } from "./trade.js";

const FIRST_PATHS = 2 ** 10;
const FIELDS = [
  {
    name: "sampling",
    label: "Sampling",
    choices: ["antithetic", "crude", "stratified", ["empirical_martingale", "Martingale"], "sobol"],
  },
  {
    name: "paths",
    label: "Paths, up to",
    choices: [16, 18, 20, 22, 24].map((power) => [2 ** power, fixed(2 ** power, 0)]),
    value: 2 ** 18,
    read: Number,
  },
  { name: "seed", label: "Seed", hint: "1", read: number },
];

const short = (paths) => (paths >= 2 ** 20 ? `${paths / 2 ** 20}M` : `${paths / 2 ** 10}k`);

/** A tick at every fourfold. */
function pathTicks(axis) {
  axis.ticks = [];
  for (let value = FIRST_PATHS; value <= axis.max; value *= 4) axis.ticks.push({ value });
}

export class SimulationPanel extends Panel {
  automatic = false;

  constructor(trade) {
    super("simulation", trade);
    this.trade = trade;
    this.find(".fields").append(...makeFields(this.form, FIELDS));
    this.find(".stop").addEventListener("click", () => {
      this.halt("live" in this.form.dataset ? "ready" : "stale", "Stopped");
    });
    const band = { borderWidth: 0, pointHoverRadius: 0, backgroundColor: `${colour("blue")}26` };
    const lines = [
      line("Estimate ± 2 standard errors", "blue", { pointRadius: 2 }),
      line("Closed form", "gold"),
      line("", "blue", band),
      line("", "blue", { ...band, fill: "-1" }),
    ];
    this.chart = lineChart(this.find("canvas"), lines, {
      x: {
        type: "logarithmic",
        min: FIRST_PATHS,
        afterBuildTicks: pathTicks,
        ticks: { callback: short },
      },
      title: (paths) => `${fixed(paths, 0)} paths`,
      value: ({ y }) => fixed(y, this.places),
    });
  }

  fieldsOf({ pointer = "" }) {
    return [pointer.replace("/method/", "")];
  }

  async work(call) {
    if (!this.trade.output) throw Refusal.saying("Price a trade first.");
    const { request, result: priced } = this.trade.output;
    if (!request.model) throw Refusal.saying("Calibrate a model first.");
    const settings = readFields(this.form, FIELDS);
    const reference = priced.method === "monte_carlo" ? undefined : priced;
    if (!reference)
      this.show("warning", { detail: "Only simulation prices this trade in this model." });
    this.places = placesFor(request.instruments[0].notional);
    this.chart.options.scales.x.max = settings.paths;

    const results = [];
    for (let paths = FIRST_PATHS; paths <= settings.paths; paths *= 2) {
      this.requests = []; // They differ only in `paths`, so the last stands for all.
      const method = { type: "monte_carlo", ...settings, paths };
      const result = resultOf(await call({ path: "v1/prices", json: { ...request, method } }));
      if (result.paths === undefined) throw Refusal.saying("This trade has nothing to simulate.");
      results.push(result);
      this.#plot(results, reference);
      this.form.dataset.live = "";
      this.say(`${fixed(result.paths, 0)} paths`);
    }
  }

  #plot(results, reference) {
    const series = (y) => results.map((result) => ({ x: result.paths, y: y(result) }));
    const name = reference ? sentence(words(reference.method)) : "";
    this.chart.data.datasets[1].label = name;
    draw(
      this.chart,
      series(({ value }) => value),
      reference && series(() => reference.value),
      series(({ value, standard_error }) => value - 2 * standard_error),
      series(({ value, standard_error }) => value + 2 * standard_error),
    );

    const { value, standard_error } = results.at(-1);
    const gap = value - reference?.value;
    const comparison = () => [
      [name, fixed(reference.value, this.places + 1)],
      ["Difference", signed(gap, this.places + 1)],
      ["In standard errors", signed(standard_error ? gap / standard_error : undefined, 2)],
    ];
    fillFigures(this.find(".figures"), [
      ["Estimate", fixed(value, this.places + 1)],
      ["Standard error", fixed(standard_error, this.places + 1)],
      ...(reference ? comparison() : []),
    ]);
  }
}
