"""Running every kernel and filling every table once, so that no caller waits for a compiler."""

from typing import Any, get_args

from pydantic_core import to_json

from app.core.calibration.fitting import calibrate
from app.core.capabilities import capabilities
from app.core.instruments.specimens import MARKET, SPECIMENS
from app.core.models.building import build_model
from app.core.models.specimens import SPECIMENS as MODELS
from app.core.pricing import Pricing, price_book
from app.schemas.calibration import CalibrationRequest
from app.schemas.conventions import CalendarName
from app.schemas.methods import AUTO, ClosedForm, Lattice, Method, MonteCarlo, Pde
from app.schemas.parsing import parse
from app.schemas.requests import PriceRequest
from app.services.calibrations import prepared
from app.services.curves import Curves
from app.services.effort import MOST_WORK
from app.services.models import Models
from app.services.prices import priced

_CURVE = {
    "type": "quotes",
    "valuation_date": "2026-03-16",
    "index": "USD-SOFR",
    "interpolation": "monotone_convex",
    "quotes": [{"type": "swap", "tenor": "2Y", "rate": 0.04}],
}
_SWAPTION = {
    "type": "swaption",
    "side": "payer",
    "index": "USD-SOFR",
    "expiry": "1Y",
    "tenor": "2Y",
}
_CAP = {"type": "cap", "index": "USD-SOFR", "start": "2026-03-16", "tenor": "2Y", "strike": 0.04}
_NUMERICAL: list[Method] = [
    AUTO,
    MonteCarlo(type="monte_carlo", paths=128),
    Pde(type="pde", steps=4),
    Lattice(type="lattice", steps=4),
]


def _parsed(kind: type, **body: Any) -> Any:
    return parse(kind, to_json({"curve": _CURVE, **body}))[0]


def warm_up(curves: Curves, models: Models) -> None:
    """Uses no store, so it works while Redis is away."""
    calendars = get_args(get_args(CalendarName)[0])
    book = [_CAP, *(_SWAPTION | {"calendar": name} for name in calendars)]
    risk = ["delta", "key_rate_delta", "theta"]
    speed = {"type": "piecewise", "times": [1], "values": [0.1, 0.2]}
    model = {"type": "hull_white", "volatility": 0.01, "mean_reversion": speed}
    priced(curves, models, _parsed(PriceRequest, model=model, instruments=book, risk=risk))

    for specimen in MODELS:
        exact = ClosedForm(type="closed_form")
        pricing = Pricing(MARKET, build_model(specimen), exact, implied_shift=0.0)
        price_book([trade for _, trade in SPECIMENS], pricing)
    bermudan = [trade for variant, trade in SPECIMENS if variant == "Bermudan"]
    for method in _NUMERICAL:
        price_book(bermudan, Pricing(MARKET, build_model(MODELS[0]), method))
    effective = next(model for model in MODELS if model.type == "lognormal_effective")
    cap = [trade for _, trade in SPECIMENS if trade.type == "cap"]
    for method in _NUMERICAL[1:3]:
        price_book(bermudan + cap, Pricing(MARKET, build_model(effective), method))
    capabilities()

    quote = {"instrument": _SWAPTION, "volatility": 0.01, "volatility_type": "normal"}
    two = {"type": "gaussian_hjm", "factors": [{}, {}]}
    fit = _parsed(CalibrationRequest, model=two, quotes=[quote])
    calibrate(prepared(curves, models, fit).problem(), MOST_WORK)
