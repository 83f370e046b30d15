"""The quotes of a calibration, resolved once and then repriced under each trial model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Bools, Floats, Ints, floats
from app.core.batches import accepted, run_batches
from app.core.claims.market import Market
from app.core.claims.positions import Position
from app.core.instruments.resolvers import resolve
from app.core.methods.choice import choose
from app.core.methods.quoted import Quoted
from app.core.methods.tasks import Task
from app.core.models.building import Engine, build_model
from app.errors import InvalidRequestError
from app.schemas.calibration import CalibrationQuote
from app.schemas.methods import AUTO
from app.schemas.models import HoLee

# Prices that are typed in may round to just under their lower bound by this, per unit of notional.
_ROUNDING = 1e-9
# A price above that at this normal volatility is in the wrong unit, or for another notional.
_HIGHEST_VOLATILITY = 0.99


@dataclass(frozen=True)
class _Batch:
    places: Ints
    position: Position
    quoted: Quoted | None
    """Present if any of the batch is quoted as a volatility."""


def refuse_quotes(bad: Bools, field: str, detail: str) -> None:
    if bad.any():
        raise InvalidRequestError(*((f"/{at}{field}", detail) for at in np.flatnonzero(bad)))


class Targets:
    """A fault's pointer starts at the quote's position. Prices are per unit of notional."""

    def __init__(self, quotes: Sequence[CalibrationQuote], market: Market) -> None:
        self._quotes, self._curve = quotes, market.curve
        self._notional = floats(quote.instrument.notional for quote in quotes)
        self.by_volatility = np.array([quote.price is None for quote in quotes])
        self.market = floats(quote.volatility or quote.price or 0.0 for quote in quotes)
        refuse_quotes(self._notional == 0, "/instrument/notional", "A quote needs a `notional`.")

        instruments = [quote.instrument for quote in quotes]
        outcomes = run_batches(instruments, lambda batch: resolve(batch, market))
        self._batches = [self._batch(np.array(at), found) for at, found in accepted(outcomes)]
        self.prices = self.market / self._notional
        for batch in self._batches:
            if batch.quoted:
                at = batch.places
                self.prices[at] = np.where(
                    self.by_volatility[at], batch.quoted.price(self.market[at]), self.prices[at]
                )
        self._check_prices()

    def _batch(self, places: Ints, position: Position) -> _Batch:
        quotes = [self._quotes[at] for at in places]
        by_volatility, options = self.by_volatility[places], position.quoted
        if position.quoted_only:
            detail = "A short-rate model cannot price the `settlement` cash. Quote it as physical."
            raise InvalidRequestError((f"/{places[0]}/instrument/settlement", detail))
        if not by_volatility.any():
            return _Batch(places, position, None)
        if options is None:
            detail = f"A {quotes[0].instrument.type} is quoted by `price`, not by volatility."
            raise InvalidRequestError((f"/{places[by_volatility][0]}/volatility", detail))

        lognormal = np.array([quote.volatility_type == "lognormal" for quote in quotes])
        shift = floats(quote.shift or 0.0 for quote in quotes)
        lowest = np.full(len(quotes), np.inf)
        open_rows = options.years > 0
        np.minimum.at(
            lowest, options.owner[open_rows], np.minimum(options.forward, options.strike)[open_rows]
        )
        faults = [
            (
                f"/{places[row]}/shift",
                f"A log-normal volatility needs a positive forward and strike, but one is "
                f"{lowest[row]:.6g}. Give a `shift` above {-lowest[row]:.6g}, "
                "or a normal volatility.",
            )
            for row in np.flatnonzero(lognormal & (lowest + shift <= 0))
        ]
        faults += [
            (
                f"/{places[row]}",
                "Its rates are all known today, so it has no volatility. Remove it.",
            )
            for row in np.flatnonzero(by_volatility & np.isinf(lowest))
        ]
        if faults:
            raise InvalidRequestError(*faults)
        return _Batch(places, position, Quoted(options, lognormal, shift))

    def _check_prices(self) -> None:
        floor, ceiling = (
            self.model_prices(build_model(HoLee(type="ho_lee", volatility=volatility)))
            for volatility in (0.0, _HIGHEST_VOLATILITY)
        )
        refuse_quotes(~np.isfinite(floor + self.prices), "", "The curve gives it no finite value.")
        limits = (
            (self.prices < floor - _ROUNDING, floor, "with no volatility at all"),
            (
                ~self.by_volatility & (self.prices > ceiling + _ROUNDING),
                ceiling,
                f"even at a normal volatility of {_HIGHEST_VOLATILITY:.0%}",
            ),
        )
        faults = [
            (
                f"/{at}/price",
                f"No model gives the price {self.market[at]:.10g}: {extreme} the "
                f"instrument is worth {limit[at] * self._notional[at]:.10g}. "
                f"A price is the value of the whole notional, {self._notional[at]:g}.",
            )
            for beyond, limit, extreme in limits
            for at in np.flatnonzero(beyond).tolist()
        ]
        if faults:
            raise InvalidRequestError(*faults)

    def model_prices(self, model: Engine) -> Floats:
        prices = np.empty(len(self.market))
        for batch in self._batches:
            task = Task(batch.position, self._notional[batch.places], self._curve, model)
            prices[batch.places] = choose(batch.position, model, AUTO).price(task).values
        return prices

    def as_quoted(self, prices: Floats) -> Floats:
        """Prices in each quote's own unit."""
        figures = prices * self._notional
        for batch in self._batches:
            if batch.quoted:
                at, wanted = batch.places, self.by_volatility[batch.places]
                implied = batch.quoted.implied(prices[at], np.where(wanted, self.market[at], 0.01))
                figures[at] = np.where(wanted, implied, figures[at])
        return figures
