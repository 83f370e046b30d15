"""Options on other assets. A unit of notional is a hundredth of an option."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import floats
from app.core.claims.claims import AssetOptions, Exchanges
from app.core.claims.market import Market
from app.core.claims.positions import Position
from app.core.dates.timelines import lone_timeline
from app.core.instruments.columns import expiries, signs
from app.schemas.instruments.assets import AssetOption, ExchangeOption


def asset_option(trades: Sequence[AssetOption], market: Market) -> Position:
    timeline = lone_timeline(market.setting.valuation_date, trades[0].expiry)
    expiry = expiries(timeline, [trade.expiry for trade in trades])
    claim = AssetOptions(
        expiry=expiry,
        discount=market.curve.discount(expiry),
        spot=floats(trade.asset.spot for trade in trades) / 100,
        volatility=floats(trade.asset.volatility for trade in trades),
        correlation=floats(trade.asset.rate_correlation for trade in trades),
        strike=floats(trade.strike for trade in trades) / 100,
        sign=signs(trade.right for trade in trades),
    )
    return Position(timeline, [claim])


def exchange_option(trades: Sequence[ExchangeOption], market: Market) -> Position:
    timeline = lone_timeline(market.setting.valuation_date, trades[0].expiry)
    expiry = expiries(timeline, [trade.expiry for trade in trades])
    one = floats(trade.receive.volatility for trade in trades)
    other = floats(trade.deliver.volatility for trade in trades)
    apart = 1 - floats(trade.correlation for trade in trades)
    claim = Exchanges(
        receive=floats(trade.receive.spot for trade in trades) / 100,
        deliver=floats(trade.deliver.spot for trade in trades) / 100,
        expiry=expiry,
        volatility=np.sqrt((one - other) ** 2 + 2 * apart * one * other),
    )
    return Position(timeline, [claim])
