"""A book of each instrument, with the swaption book's dates and sizes.

Where a swaption expires on a day into a swap of some years, the trade in its place starts, expires
or delivers on that day, and its bond, strip or yield runs for those years. Coupons are semiannual,
like the swaptions' floating leg, and annual on an overnight index.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import QuantLib as ql

from benchmarks.books import NOTIONAL
from benchmarks.service import Json
from benchmarks.workloads.swaptions import expiries_and_tenors

EURIBOR, ESTR = {"index": "EUR-EURIBOR-6M"}, {"index": "EUR-ESTR"}


@dataclass(frozen=True)
class Draw:
    """One swaption's terms, in the forms that the other instruments take."""

    day: ql.Date
    years: int
    side: str
    rate: float

    def after(self, months: int) -> str:
        return str((self.day + ql.Period(months, ql.Months)).ISO())

    @property
    def tenor(self) -> Json:
        return {"tenor": f"{self.years}Y"}

    @property
    def span(self) -> Json:
        return {"start": self.day.ISO(), **self.tenor}

    @property
    def period(self) -> Json:
        """It starts as many months after the day as the swap has years."""
        return {"start": self.after(self.years), **EURIBOR}

    @property
    def fixed(self) -> Json:
        return {"side": self.side, "fixed_rate": self.rate}

    @property
    def bond(self) -> Json:
        """It matures off the day's anniversary, so that interest has accrued at delivery."""
        maturity = self.after(12 * self.years + 2)
        return {"maturity": maturity, "coupon": self.rate, "frequency": "semiannual"}

    @property
    def delivered(self) -> Json:
        return {"bond": self.bond, "delivery": self.day.ISO(), "strike": 100}

    def option(self, strike: float) -> Json:
        right = "call" if self.side == "payer" else "put"
        return {"right": right, "expiry": self.day.ISO(), "strike": strike}

    @property
    def on_forward(self) -> Json:
        return self.option(100) | {"bond": self.bond, "delivery": self.after(3)}

    @property
    def collared(self) -> Json:
        return self.span | {"cap": self.rate + 0.01, "floor": self.rate - 0.01}

    @property
    def on_yield(self) -> Json:
        return self.tenor | {"delivery": self.day.ISO(), "strike": self.rate}

    @property
    def asset(self) -> Json:
        return {"spot": 90 + self.years, "volatility": 6 * self.rate, "rate_correlation": -0.2}


# A book's name is the instrument's type, and after a comma what sets it apart.
Books = dict[str, Callable[[Draw], Json]]

UNDER_CIR_TOO: Books = {
    "swaption": lambda d: d.tenor | d.fixed | EURIBOR | {"expiry": d.day.ISO()},
    "bond_option": lambda d: d.option(100) | {"bond": d.bond},
    "bond_forward_option": lambda d: d.on_forward,
    "cap": lambda d: d.span | EURIBOR | {"strike": d.rate},
    "floor": lambda d: d.span | EURIBOR | {"strike": d.rate},
    "floating_bond, capped and floored": lambda d: d.collared | EURIBOR,
    "fra_option": lambda d: d.period | d.option(d.rate),
}

# Those that need no model are here too, since they take the same time under any.
GAUSSIAN_ONLY: Books = {
    "bond": lambda d: d.bond,
    "bond_forward": lambda d: d.delivered,
    "bond_future": lambda d: d.delivered,
    "bond_forward_option, paid at expiry": lambda d: d.on_forward | {"payment": "expiry"},
    "bond_future_option": lambda d: d.on_forward,
    "floating_bond": lambda d: d.span | EURIBOR,
    "floating_bond, on a yield": lambda d: d.span | EURIBOR | {"yield_tenor": "10Y"},
    "floating_bond, on a yield, capped and floored": lambda d: (
        d.collared | EURIBOR | {"yield_tenor": "10Y"}
    ),
    "floating_bond, lagged": lambda d: d.span | EURIBOR | {"fixing_days": 2},
    "floating_bond, mean of 3 observations": lambda d: (
        d.span | EURIBOR | {"observations": 3, "observation_step": "1D"}
    ),
    "floating_bond, mean of 3, capped and floored": lambda d: (
        d.collared | EURIBOR | {"observations": 3, "observation_step": "1D"}
    ),
    "swap": lambda d: d.span | d.fixed | EURIBOR,
    "swap, paid at the start": lambda d: d.span | d.fixed | EURIBOR | {"payment": "start"},
    "swaption, paid at the start": lambda d: UNDER_CIR_TOO["swaption"](d) | {"payment": "start"},
    "cap, overnight": lambda d: d.span | ESTR | {"strike": d.rate},
    "floor, overnight": lambda d: d.span | ESTR | {"strike": d.rate},
    "fra": lambda d: d.period | d.fixed,
    "fra_option, paid at expiry": lambda d: d.period | d.option(d.rate) | {"payment": "expiry"},
    "rate_future": lambda d: d.period | {"strike": 100 - 100 * d.rate},
    "rate_future_option": lambda d: d.period | d.option(100 - 100 * d.rate),
    "yield_forward": lambda d: d.on_yield,
    "yield_future": lambda d: d.on_yield,
    "yield_option, a slope": lambda d: (
        d.option(d.rate / 10) | {"legs": [{"tenor": "1Y", "weight": -1}, d.tenor | {"weight": 1}]}
    ),
    "asset_option": lambda d: d.option(100) | {"asset": d.asset},
    "exchange_option": lambda d: {
        "receive": d.asset,
        "deliver": {"spot": 100, "volatility": 0.2},
        "correlation": 0.5,
        "expiry": d.day.ISO(),
    },
}


def books(terms: Books) -> Iterator[tuple[str, list[Json]]]:
    """Each book by name, made only when its turn comes."""
    draws = [
        Draw(day, years, swaption["side"], swaption["fixed_rate"])
        for day, years, swaption in expiries_and_tenors()
    ]
    for name in sorted(terms):
        shared = {"type": name.partition(",")[0], "notional": NOTIONAL}
        yield name, [shared | terms[name](draw) for draw in draws]
