// The models on offer. To add one, add an entry: `guess` is the `model` of its calibration, and
// `figures` words the parameters that come back.
import { basisPoints, percent } from "./format.js";

const volatility = (factor) => `${basisPoints(factor.volatility)} bp`;
const reversion = (factor) => `${percent(factor.mean_reversion, 2)}%`;

export const MODELS = {
  hull_white: {
    label: "Hull-White",
    guess: { type: "hull_white" },
    figures: (model) => [
      ["Volatility", volatility(model)],
      ["Mean reversion", reversion(model)],
    ],
  },
  ho_lee: {
    label: "Ho-Lee",
    guess: { type: "ho_lee" },
    figures: (model) => [["Volatility", volatility(model)]],
  },
};
