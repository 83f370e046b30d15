"""Calibrating a model once, and answering repeats from the store."""

from app.core.calibration.fitting import ENGINE_VERSION, calibrate
from app.core.calibration.parameters import Parameters
from app.errors import NotFoundError
from app.schemas.answers import CalibrationAnswer, Fit
from app.schemas.calibration import CalibrationRequest
from app.services.curves import Curves
from app.services.identity import canonical_text, content_id, content_of
from app.services.lanes import heavy_work_ahead
from app.services.markets import resolve_market
from app.services.models import Models


def calibrated(curves: Curves, models: Models, request: CalibrationRequest) -> CalibrationAnswer:
    parameters = Parameters(request.model, request.fixed or [])
    resolved = resolve_market(curves, request)
    # Curves count by their ids, so a name that has moved on to a new snapshot is a new fit.
    inputs = content_of(request, "curve", "forecast_curves", "fixed")
    if request.fixed:
        inputs["fixed"] = sorted({name.lower() for name in request.fixed})
    id_ = content_id("model", inputs | {"curves": resolved.ids, "engine": ENGINE_VERSION})
    quotes = [canonical_text(quote) for quote in inputs["quotes"]]

    try:
        _, _, record = models.store.read(id_)
        cached = True
    except NotFoundError:
        heavy_work_ahead()
        result = calibrate(parameters, request.quotes, request.objective, resolved.market)
        record = {
            "model": content_of(result.model),
            "fit": result.fit,
            "quotes": inputs["quotes"],
            "warnings": result.warnings,
        }
        cached = False
    with models.store.reading(id_):
        stored = models.save(id_, record, request.name)
        # The same quotes in another order are the same calibration.
        by_quote = dict(
            zip(map(canonical_text, record["quotes"]), stored["fit"]["quotes"], strict=True)
        )
        fit: Fit = {**stored["fit"], "quotes": [by_quote[quote] for quote in quotes]}
    return {
        "id": id_,
        "names": stored["names"],
        "model": stored["model"],
        "fit": fit,
        "cached": cached,
        "ids": resolved.ids,
        "warnings": resolved.warnings + stored["warnings"],
    }
