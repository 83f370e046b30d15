"""Options on other assets. A unit of notional is a hundredth of an option."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import column_of
from app.core.claims.claims import AssetOptions, Exchanges
from app.core.claims.market import Market
from app.core.claims.positions import Position
from app.core.dates.timelines import lone_timeline
from app.core.instruments.columns import expiries, signs
from app.schemas.columns import values_of
from app.schemas.instruments.assets import AssetOption, ExchangeOption


def asset_option(trades: Sequence[AssetOption], market: Market) -> Position:
    timeline = lone_timeline(market.setting.valuation_date, trades[0].expiry)
    expiry = expiries(timeline, values_of(trades, "expiry"))
    claim = AssetOptions(
        expiry=expiry,
        discount=market.curve.discount(expiry),
        spot=column_of(trades, "asset.spot") / 100,
        volatility=column_of(trades, "asset.volatility"),
        correlation=column_of(trades, "asset.rate_correlation"),
        strike=column_of(trades, "strike") / 100,
        sign=signs(values_of(trades, "right")),
    )
    return Position(timeline, [claim])


def exchange_option(trades: Sequence[ExchangeOption], market: Market) -> Position:
    timeline = lone_timeline(market.setting.valuation_date, trades[0].expiry)
    expiry = expiries(timeline, values_of(trades, "expiry"))
    one = column_of(trades, "receive.volatility")
    other = column_of(trades, "deliver.volatility")
    apart = 1 - column_of(trades, "correlation")
    claim = Exchanges(
        receive=column_of(trades, "receive.spot") / 100,
        deliver=column_of(trades, "deliver.spot") / 100,
        expiry=expiry,
        volatility=np.sqrt((one - other) ** 2 + 2 * apart * one * other),
    )
    return Position(timeline, [claim])
