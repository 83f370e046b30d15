// Fitting a model to quoted volatilities.
import { Refusal } from "./api.js";
import { fillFigures } from "./dom.js";
import { makeFields, readFields } from "./fields.js";
import { fixed, signed } from "./format.js";
import { fillGrid } from "./grid.js";
import { MODELS } from "./models.js";
import { Panel } from "./panel.js";
import { rate } from "./readers.js";
import * as sample from "./sample.js";
import { FILE_OPTIONS, Source, fileFieldsOf } from "./source.js";

const FIELDS = [
  {
    name: "model",
    label: "Model",
    choices: Object.entries(MODELS).map(([name, { label }]) => [name, label]),
  },
  { name: "volatility_type", label: "Quoted as", choices: ["normal", ["lognormal", "Log-normal"]] },
];
const OPTIONS = [
  { name: "shift", label: "Shift", unit: "%", read: rate },
  { name: "rows", label: "Rows are", hint: "From the file", choices: ["expiries", "tenors"] },
  { name: "date", label: "Day in file" },
  ...FILE_OPTIONS,
];
// No error under `large` gets the deepest shade, so that a close fit looks pale.
const UNITS = {
  normal: { name: "bp", suffix: " bp", scale: 10_000, places: 1, large: 8 },
  lognormal: { name: "%", suffix: "%", scale: 100, places: 2, large: 2.5 },
};

export class CalibrationPanel extends Panel {
  constructor(curve) {
    super("calibration", curve);
    this.curve = curve;
    this.find(".fields").append(...makeFields(this.form, FIELDS));
    this.find(".options").append(...makeFields(this.form, OPTIONS));
    this.source = new Source(this, "At-the-money volatilities", sample.VOLATILITIES);
  }

  /** A remark on a fitted parameter has no field, and so stands just above the parameters. */
  fieldsOf(remark) {
    return remark.pointer?.startsWith("/model") ? [] : fileFieldsOf(remark);
  }

  async work(call) {
    if (!this.curve.output) throw Refusal.saying("Build a curve first.");
    const { curve, index } = this.curve.output;
    const { model: name, ...options } = readFields(this.form, [...FIELDS, ...OPTIONS]);
    const { label, guess, figures } = MODELS[name];
    const query = index ? { ...options, index } : options;
    const { quotes } = await call({
      path: "v1/files/volatilities",
      query,
      file: this.source.content,
    });
    const { id, model, fit } = await call({
      path: "v1/calibrations",
      json: { curve, model: guess, quotes },
    });

    const unit = UNITS[quotes[0].volatility_type];
    const worst = fit.quotes.reduce((a, b) => (Math.abs(b.error) > Math.abs(a.error) ? b : a));
    fillFigures(this.find(".figures"), [
      ...figures(model),
      ["RMS error", fixed(fit.rmse * unit.scale, 2) + unit.suffix],
      ["Worst", signed(worst.error * unit.scale, unit.places) + unit.suffix],
    ]);
    fillGrid(
      this.find(".grid"),
      quotes.map((quote, at) => ({ ...quote.instrument, ...fit.quotes[at] })),
      unit,
    );
    this.find(".legend").textContent = `${unit.name}; shaded by model less market`;
    this.say(`${quotes.length} quotes · ${fit.converged ? "converged" : "not converged"}`);
    return { model: { type: "stored", id }, label };
  }
}
