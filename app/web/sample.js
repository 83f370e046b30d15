// The market that the page opens on. Every figure is made up.

export const DATE = "2026-03-16";
export const INDEX = "USD-SOFR";

export const QUOTES = `\
type tenor   rate
swap    1M  3.68%
swap    3M  3.66%
swap    6M  3.62%
swap    1Y  3.54%
swap    2Y  3.46%
swap    3Y  3.46%
swap    4Y  3.50%
swap    5Y  3.55%
swap    7Y  3.67%
swap   10Y  3.82%
swap   12Y  3.91%
swap   15Y  4.01%
swap   20Y  4.10%
swap   25Y  4.12%
swap   30Y  4.10%`;

export const VOLATILITIES = `\
expiry    1Y    2Y    5Y   10Y   20Y
1Y      88.4  89.8  89.2  85.0  74.2
2Y      89.9  91.3  89.8  84.2  74.1
3Y      91.3  91.1  89.6  83.2  73.1
5Y      90.7  90.1  87.3  81.1  71.5
10Y     86.2  85.2  82.0  75.5  66.7`;
