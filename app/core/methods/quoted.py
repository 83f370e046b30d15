"""Between a trade's price and the one volatility at which the market quotes it."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Bools, Floats, sum_by
from app.core.claims.positions import RateOptions
from app.core.methods.formulas import bachelier, black

_LOWEST, _HIGHEST = 1e-12, 50.0
_MAX_STEPS = 100


@dataclass(frozen=True)
class Quoted:
    """A batch of trades, each under Bachelier's formula or under Black's with a shift."""

    options: RateOptions
    lognormal: Bools
    shift: Floats

    def _sum(self, values: Floats) -> Floats:
        return sum_by(self.options.owner, self.options.annuity * values, len(self.shift))

    @property
    def intrinsic(self) -> Floats:
        options = self.options
        return self._sum(np.maximum(options.sign * (options.forward - options.strike), 0))

    def time_value(self, volatility: Floats) -> tuple[Floats, Floats]:
        """The price less the intrinsic value, and its derivative to the volatility's logarithm."""
        options = self.options
        owner, lognormal = options.owner, self.lognormal[options.owner]
        deviation = volatility[owner] * np.sqrt(options.years)
        forward, strike = options.forward + self.shift[owner], options.strike + self.shift[owner]
        # By parity it is the price of whichever option is out of the money.
        terms = forward, strike, deviation, np.where(forward > strike, -1.0, 1.0)
        value = np.where(lognormal, black(*terms), bachelier(*terms))
        d = np.where(
            lognormal,
            np.log(forward / strike) / deviation + deviation / 2,
            (forward - strike) / deviation,
        )
        slope = (
            np.where(lognormal, forward, 1.0) * deviation * np.exp(-d * d / 2) / np.sqrt(2 * np.pi)
        )
        return self._sum(value), self._sum(np.where(deviation > 0, slope, 0.0))

    def price(self, volatility: Floats) -> Floats:
        return self.intrinsic + self.time_value(volatility)[0]

    def implied(self, price: Floats, guess: Floats) -> Floats:
        """The volatility that gives each price. Past the prices possible, the nearer extreme.

        Newton's method in the logarithms of time value and volatility, kept inside a bracket.
        """
        target = np.log(np.maximum(price - self.intrinsic, 1e-300))
        low, high = np.full(len(price), np.log(_LOWEST)), np.full(len(price), np.log(_HIGHEST))
        x = np.log(guess)
        for _ in range(_MAX_STEPS):
            value, slope = self.time_value(np.exp(x))
            gap = np.log(value) - target
            low, high = np.where(gap < 0, x, low), np.where(gap > 0, x, high)
            newton = x - gap * value / slope
            following = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
            settled = np.abs(following - x).max() < 1e-10
            x = following
            if settled:
                break
        return np.where(np.isnan(price), np.nan, np.exp(x))
