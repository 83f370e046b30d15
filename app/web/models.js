// The models on offer. To add one, add an entry: `guess` is the `model` of its calibration, and
// `figures` words the parameters that come back.
import { basisPoints, fixed, percent } from "./format.js";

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
  two_factors: {
    label: "Two-factor",
    guess: { type: "gaussian_hjm", factors: [{}, {}] },
    figures: ({ factors, correlation }) => [
      ...factors.flatMap((factor, at) => [
        [`Vol ${at + 1}`, volatility(factor)],
        [`Reversion ${at + 1}`, reversion(factor)],
      ]),
      ["Correlation", fixed(correlation[0][1], 3)],
    ],
  },
  ho_lee: {
    label: "Ho-Lee",
    guess: { type: "ho_lee" },
    figures: (model) => [["Volatility", volatility(model)]],
  },
};
