// Numbers as a desk writes them. The API's rates are decimals, and the page's are in % and bp.

const formats = new Map();

export function fixed(number, places, signDisplay = "negative") {
  if (number === undefined) return "–";
  const key = `${places} ${signDisplay}`;
  if (!formats.has(key)) {
    const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
    formats.set(key, new Intl.NumberFormat("en-US", { ...digits, signDisplay }));
  }
  return formats.get(key).format(number).replace("-", "−");
}

export const signed = (number, places) => fixed(number, places, "exceptZero");
export const percent = (rate, places = 4) => fixed(rate && rate * 100, places);
export const basisPoints = (rate, places = 1) => fixed(rate && rate * 10_000, places);

/** Decimals for a trade's amounts: none on millions, and four on a notional of 100. */
export function placesFor(notional = 100) {
  const size = Math.abs(notional);
  return size >= 1e6 ? 0 : size >= 1e4 ? 2 : 4;
}

/** A date where there is one, or else years. */
export const when = (date, years) => date ?? `${fixed(years, 3)}y`;

/** One of the API's names, such as `closed_form`, in words. */
export const words = (name) => name.replaceAll("_", " ").replace("monte carlo", "Monte Carlo");
export const sentence = (text) => text[0].toUpperCase() + text.slice(1);
