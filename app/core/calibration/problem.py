"""What a calibration minimises."""

from collections.abc import Sequence
from contextlib import suppress
from statistics import median
from typing import cast

import numpy as np

from app.core.arrays import Floats, floats, sum_by
from app.core.calibration import checks
from app.core.calibration.descent import Box
from app.core.calibration.parameters import Parameters
from app.core.calibration.targets import Targets, refuse_quotes
from app.core.claims.market import Market
from app.core.discounting import ConstantRate
from app.core.faults import UnpriceableError
from app.core.legs.setting import Setting
from app.core.methods.flat_volatility import FlatVolatility
from app.core.models.building import build_model, own_curve
from app.errors import InvalidRequestError, within
from app.schemas.calibration import CalibrationQuote, Objective
from app.schemas.models import EquilibriumModel

# Nothing smaller is divided by: the squares of the ratios could overflow.
_NEGLIGIBLE = 1e-15
_USUAL_RATE, _USUAL_VOLATILITY = 0.03, 0.01


class Problem:
    """Given a `Setting` in place of a market, each trial model prices on its own curve."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        parameters: Parameters,
        quotes: Sequence[CalibrationQuote],
        objective: Objective,
        market: Market | Setting,
    ) -> None:
        self.parameters, self.box = parameters, Box(parameters.low, parameters.high)
        self.relative, self.own_curve = objective == "relative_price", isinstance(market, Setting)
        if isinstance(market, Setting):
            market = Market(market, ConstantRate(_USUAL_RATE, "continuous"))
        with within("/quotes"):
            self.targets = targets = Targets(quotes, market)
            (checks.check_without_curve if self.own_curve else checks.check_on_curve)(targets)
            self.prices, self.price_slopes = targets.as_prices(targets.figures)
            refuse_quotes(
                self.relative & (self.prices < _NEGLIGIBLE),
                "",
                "Its price is too small for a relative error. Remove it, or change `objective`.",
            )
            self.starts = parameters.starts(self._rates() | self._typical_option())
            first = parameters.model(np.nan_to_num(parameters.values_at(self.starts[0])))
            self._first = build_model(first)
            self.work = checks.pricing_work(targets, self._first, first.type)
        if self.own_curve:
            self.work += 2e6 * len(targets.options)

        weights = floats(quote.weight for quote in quotes)
        self.weights = weights / weights.sum()
        # Errors are divided by the quotes' size, so that the tolerances suit any unit.
        size = float(np.sqrt(self.weights @ targets.figures**2))
        self.size = 1.0 if self.relative or size < _NEGLIGIBLE else size
        self.error_scales: Floats = np.sqrt(self.weights) / self.size

    def bond_yields(self) -> tuple[Floats, Floats]:
        """The continuous yield and the duration of each quote that is a bond."""
        bonds, count = self.targets.bonds, len(self.prices)
        rates = np.zeros(count)
        for _ in range(8):
            worth = bonds.amount * np.exp(-rates[bonds.place] * bonds.time)
            price = sum_by(bonds.place, worth, count)
            duration = sum_by(bonds.place, worth * bonds.time, count) / price
            rates += np.log(price / self.prices) / duration
        return rates[self.targets.is_bond], duration[self.targets.is_bond]

    def _rates(self) -> dict[str, float]:
        if self.targets.is_bond.any():
            rates, durations = self.bond_yields()
            ends = rates[[durations.argmin(), durations.argmax()]]
        else:
            times = np.array([0.25, 10.0])
            ends = self.targets.market.curve.log_growth(times) / times
        return dict(zip(("short_end", "long_end"), np.nan_to_num(ends).tolist(), strict=True))

    def _typical_option(self) -> dict[str, float]:
        """Its forward and normal volatility."""
        forwards: list[float] = []
        normals: list[float] = []
        for batch in self.targets.options:
            if options := batch.position.options:
                quoted = FlatVolatility.alike(options, len(batch.places), lognormal=False)
                guess = np.full(len(batch.places), _USUAL_VOLATILITY)
                normals += quoted.nearest(self.prices[batch.places], guess).tolist()
                forwards += options.forward.tolist()
        forward, normal = median(forwards or [_USUAL_RATE]), median(normals or [_USUAL_VOLATILITY])
        return {"forward": forward, "normal": normal}

    def outcomes(self, points: Floats, figures: Floats | None = None) -> tuple[Floats, Floats]:
        """Rows of the model's figures, and of errors, against other market `figures` if given."""
        targets, shape = self.targets, (len(points), len(self.prices))
        prices, quoted, wanted = np.full((3, *shape), np.nan)
        market = targets.figures if figures is None else figures
        for row, values in enumerate(self.parameters.values(points)):
            if not np.isfinite(values).all():
                continue
            model = self.parameters.model(values)
            with suppress(UnpriceableError, InvalidRequestError):
                if self.own_curve:
                    targets = self.targets.on(own_curve(cast(EquilibriumModel, model)))
                prices[row] = targets.model_prices(build_model(model))
                if self.own_curve:
                    quoted[row] = targets.as_quoted(prices[row : row + 1])[0]
                    wanted[row] = targets.as_prices(market)[0]
        if not self.own_curve:
            quoted = targets.as_quoted(prices)
            wanted = self.prices if figures is None else targets.as_prices(figures)[0]
        return quoted, (prices / wanted - 1 if self.relative else quoted - market)

    def residuals(self, points: Floats) -> Floats:
        return self.weighed(self.outcomes(points)[1])

    def weighed(self, errors: Floats) -> Floats:
        return errors * self.error_scales

    def no_price(self) -> InvalidRequestError:
        """Why no start has a price."""
        if np.isnan(self.parameters.values(self.starts)).any(axis=1).all():
            detail = "No correlation matrix was found within these bounds. Widen them."
            return InvalidRequestError(("/bounds", detail))
        with within("/quotes"):
            checks.check_priced(self.targets, self._first)
        detail = "The model gives no finite prices. Check `bounds` and the parameters in `fixed`."
        return InvalidRequestError(("/model", detail))
