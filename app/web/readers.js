// From what is typed in a field to what the API takes. A reader throws if it cannot be sure.

const NUMBER = String.raw`[+-]?(?:\d+\.?\d*|\.\d+)`;
const GROUPED = String.raw`[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?`;

/** A number and one of the suffixes, each a power of ten. Going by text adds no rounding. */
function scaled(text, powers, advice, digits = NUMBER) {
  const suffixes = Object.keys(powers).join("|");
  const match = text.replace("−", "-").match(new RegExp(`^(${digits}) *(${suffixes})$`, "i"));
  const value =
    match && Number(`${match[1].replaceAll(",", "")}e${powers[match[2].toLowerCase()]}`);
  if (!Number.isFinite(value)) throw new RangeError(`'${text}' is not ${advice}.`);
  return value;
}

export function rate(text) {
  const value = scaled(text, { "": -2, "%": -2, bp: -4 }, "a rate. Write 3.75, 3.75% or 375bp");
  // The service would refuse it too, but its remedy is in decimals.
  if (Math.abs(value) >= 1) {
    throw new RangeError(
      `'${text}' is 100% or more. This field is in percent: write 3.75 or 375bp.`,
    );
  }
  return value;
}

export const spread = (text) => rate(/[\d.]$/.test(text) ? `${text}bp` : text);

export function amount(text) {
  const powers = { "": 0, k: 3, m: 6, mm: 6, b: 9, bn: 9 };
  return scaled(text, powers, "an amount. Write 2,500,000 or 2.5m", `${GROUPED}|${NUMBER}`);
}

export const number = (text) => scaled(text, { "": 0 }, "a number. Write one such as 99.5");

/** Years go as a number. A date or a length goes as it is, for the service to read. */
export const time = (text) => (new RegExp(`^${NUMBER}$`).test(text) ? number(text) : text);
