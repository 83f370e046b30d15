// The trades that the form builds, by their `type` in the API. To add one, add an entry.
//   indexed     it takes the curve's index
//   underlying  its cash flows are those of what it delivers
import { amount, number, rate, spread, time } from "./readers.js";

const FREQUENCIES = ["annual", "semiannual", "quarterly", "monthly"];

const point = (name, label, value, hint) => ({ name, label, value, hint, read: time });
const percentage = (name, label, value, hint) => ({
  name,
  label,
  value,
  hint,
  unit: "%",
  read: rate,
});

const SIDE = { name: "side", label: "Side", choices: ["payer", "receiver"] };
const START = point("start", "Start", "", "Spot");
const STRIP = [
  point("start", "Start", "", "Standard"),
  point("tenor", "Tenor", "5Y"),
  percentage("strike", "Strike", "3.75"),
  { name: "frequency", label: "Frequency", hint: "The index's", choices: FREQUENCIES },
];
const bond = (within) => [
  point(`${within}maturity`, "Maturity", "10Y"),
  percentage(`${within}coupon`, "Coupon", "4", "0"),
  { name: `${within}frequency`, label: "Frequency", choices: FREQUENCIES, value: "semiannual" },
];

export const COMMON = [
  { name: "notional", label: "Notional", value: "10m", hint: "100", read: amount },
  { name: "id", label: "Name", hint: "Optional" },
];

export const INSTRUMENTS = {
  swaption: {
    label: "Swaption",
    indexed: true,
    underlying: true,
    fields: [
      SIDE,
      point("expiry", "Expiry", "2Y"),
      point("tenor", "Tenor", "10Y"),
      percentage("fixed_rate", "Strike", "4.00", "At the money"),
      { name: "exercise", label: "Exercise", choices: ["european", "bermudan"] },
    ],
  },
  swap: {
    label: "Swap",
    indexed: true,
    fields: [
      SIDE,
      START,
      point("tenor", "Tenor", "10Y"),
      percentage("fixed_rate", "Fixed rate", "3.75"),
      { name: "spread", label: "Spread", unit: "bp", hint: "0", read: spread },
    ],
  },
  cap: { label: "Cap", indexed: true, fields: STRIP },
  floor: { label: "Floor", indexed: true, fields: STRIP },
  fra: {
    label: "FRA",
    indexed: true,
    fields: [
      SIDE,
      point("start", "Start", "6M"),
      point("end", "End", "9M"),
      percentage("fixed_rate", "Fixed rate", "3.50"),
    ],
  },
  bond: { label: "Bond", fields: bond("") },
  bond_option: {
    label: "Bond option",
    underlying: true,
    fields: [
      { name: "right", label: "Right", choices: ["call", "put"] },
      point("expiry", "Expiry", "1Y"),
      { name: "strike", label: "Strike", unit: "clean", value: "100", read: number },
      ...bond("bond/"),
      { name: "exercise", label: "Exercise", choices: ["european", "bermudan", "american"] },
    ],
  },
};
