"""Today's market: the curves, with the day's holidays and fixings."""

from collections.abc import Mapping
from dataclasses import field, replace

import numpy as np

from app.core.arrays import Floats
from app.core.curves.flows import Flows, flows_of
from app.core.discounting import DiscountCurve
from app.core.faults import UnpriceableError
from app.core.legs.leg import Leg
from app.core.legs.setting import Setting
from app.core.records import record
from app.schemas.conventions import currency_of


@record
class Market:
    setting: Setting
    curve: DiscountCurve
    curve_index: str | None = None
    forecast_curves: Mapping[str, DiscountCurve] = field(default_factory=dict)

    def forecast(self, index: str | None) -> DiscountCurve:
        if index is not None and index in self.forecast_curves:
            return self.forecast_curves[index]
        if index is None or self.curve_index is None or self.curve_index == index:
            return self.curve
        if currency_of(self.curve_index) != currency_of(index):
            remedy = "A request is in one currency, so price this trade in another request."
        else:
            remedy = f"Add a curve for {index} to `forecast_curves`."
        raise UnpriceableError(
            "missing_curve",
            f"No curve forecasts {index}: `curve` is for {self.curve_index}. {remedy}",
        )

    def flows(self, leg: Leg) -> Flows:
        index = leg.projection.index if leg.projection else None
        return flows_of(leg, self.curve, self.forecast(index))

    def rates(self, leg: Leg) -> Floats:
        """Each row's rate: fixed, known or forecast."""
        ones = np.ones(len(leg.pay))
        return self.flows(replace(leg, notional=ones, accrual=ones)).forecast
