// Building one trade, and pricing it on the page's curve and model.
import { Refusal } from "./api.js";
import { controlOf, makeFields, readFields } from "./fields.js";
import { words } from "./format.js";
import { COMMON, INSTRUMENTS } from "./instruments.js";
import { Panel } from "./panel.js";
import { showRisk, showValue } from "./valuation.js";

const TYPE = {
  name: "type",
  label: "Instrument",
  choices: Object.entries(INSTRUMENTS).map(([type, { label }]) => [type, label]),
};

/** The one result of a pricing answer. */
export function resultOf({ results: [result] }) {
  if (result.error) throw new Refusal([result.error]);
  return result;
}

export class TradePanel extends Panel {
  constructor(curve, calibration) {
    super("trade", calibration);
    Object.assign(this, { curve, calibration });
    this.find(".fields").append(...makeFields(this.form, [TYPE, ...COMMON]));

    // Each instrument's fields are kept, so that going back to it finds what was typed.
    const fields = new Map(
      Object.entries(INSTRUMENTS).map(([type, terms]) => [
        type,
        makeFields(this.form, terms.fields),
      ]),
    );
    const menu = controlOf(this.form, "type");
    const showFields = () => {
      for (const node of [...fields.values()].flat()) node.remove();
      controlOf(this.form, "id")
        .closest(".field")
        .before(...fields.get(menu.value));
    };
    menu.addEventListener("input", showFields);
    showFields();
  }

  /** A trade's own error has no pointer, but names the field. */
  fieldsOf({ pointer = "", detail }) {
    const named = [...detail.matchAll(/`(\w+)`/g)].flatMap(([, name]) => [name, `bond/${name}`]);
    return [pointer.replace("/instruments/0/", ""), ...named.filter((name) => name !== "type")];
  }

  /** The service's advice on a large rate is in decimals, and these fields are not. */
  show(kind, remark) {
    const detail = remark.detail.replace(
      /^\S+ (is read as a rate of \S+%);.*/,
      "It $1. Is that meant?",
    );
    super.show(kind, { ...remark, detail });
  }

  async work(call) {
    if (!this.curve.output) throw Refusal.saying("Build a curve first.");
    const { curve, index } = this.curve.output;
    // Without a model, whatever has no option in it can still be priced.
    const { model, label } = this.calibration.output ?? {};
    const { fields, indexed, underlying } = INSTRUMENTS[controlOf(this.form, "type").value];
    const trade = readFields(this.form, [TYPE, ...fields, ...COMMON]);
    const request = { curve, model, instruments: [indexed ? { ...trade, index } : trade] };
    const price = (more) => call({ path: "v1/prices", json: { ...request, ...more } });

    const result = resultOf(await price({ cash_flows: true, implied_volatilities: true }));
    showValue(this.form, trade, result, underlying);
    showRisk(this.form, trade);
    this.say("Working out the risk…");
    this.form.dataset.live = "";

    // Risk can take far longer than the value, and can be refused when the value is not.
    try {
      const answer = await price({ risk: ["delta", "gamma", "theta", ...(model ? ["vega"] : [])] });
      const { risk } = resultOf(answer);
      showRisk(this.form, trade, risk, answer.risk_buckets);
      for (const { figure, detail } of risk.errors ?? []) {
        this.show("warning", { detail: `No ${figure}: ${detail}` });
      }
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.show("warning", { detail: `No risk: ${error.message}` });
    }
    this.say([label, words(result.method)].filter(Boolean).join(" · "));
    return { request, result };
  }
}
