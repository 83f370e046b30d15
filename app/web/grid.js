// Market against model, by expiry and tenor. Caps have a row for each strike.
import { element } from "./dom.js";
import { fixed, percent, signed } from "./format.js";

const YEARS = { D: 1 / 365, W: 7 / 365, M: 1 / 12, Y: 1 };

/** Roughly how long a length is: enough to put the columns in order. */
function years(length) {
  if (typeof length === "number") return length;
  const parts = [...length.matchAll(/(\d+)([DWMY])/g)];
  return parts.reduce((sum, [, count, unit]) => sum + count * YEARS[unit], 0);
}

const named = (length) => (typeof length === "number" ? `${Number(length.toFixed(3))}Y` : length);
const rowOf = ({ type, expiry, strike }) =>
  expiry ? named(expiry) : `${type} ${percent(strike, 2)}%`;
const stacked = (...lines) => lines.map(([kind, text]) => element("span", { class: kind }, text));

function cell(quote, { scale, places, large }) {
  if (!quote) return element("td");
  const error = quote.error * scale;
  const node = element(
    "td",
    { class: error > 0 ? "above" : "below" },
    ...stacked(
      ["market", fixed(quote.market * scale, places)],
      ["model", fixed(quote.model * scale, places)],
      ["gap", signed(error, places)],
    ),
  );
  node.style.setProperty("--size", Math.abs(error) / large);
  return node;
}

/** Each quote has its instrument's terms, and its `market`, `model` and `error`. */
export function fillGrid(table, quotes, unit) {
  const tenors = [...new Set(quotes.map(({ tenor }) => tenor))].sort((a, b) => years(a) - years(b));
  const rows = new Map(quotes.map((quote) => [rowOf(quote), new Map()]));
  for (const quote of quotes) rows.get(rowOf(quote)).set(quote.tenor, quote);

  const large = Math.max(unit.large, ...quotes.map(({ error }) => Math.abs(error) * unit.scale));

  const head = element(
    "tr",
    {},
    element("th", { class: "words", colspan: 2 }, "Expiry \\ tenor"),
    ...tenors.map((tenor) => element("th", {}, named(tenor))),
  );
  const line = ([title, byTenor]) =>
    element(
      "tr",
      {},
      element("th", { class: "words", scope: "row" }, title),
      element("th", { class: "words" }, ...stacked(["side", "market"], ["side", "model"])),
      ...tenors.map((tenor) => cell(byTenor.get(tenor), { ...unit, large })),
    );
  table.replaceChildren(element("thead", {}, head), element("tbody", {}, ...[...rows].map(line)));
}
