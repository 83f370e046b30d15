"""Describing a model over a grid of times."""

import numpy as np

from app.core.curves.building import point_times
from app.core.curves.reports import refuse_times, time_table
from app.core.models.description import describe
from app.core.models.states import ShortRateModel
from app.errors import InvalidRequestError, within
from app.schemas.answers import DescriptionAnswer, Ids, Remark
from app.schemas.requests import DescriptionRequest
from app.services.curves import Curves
from app.services.markets import curve_for
from app.services.models import Models


def described(curves: Curves, models: Models, request: DescriptionRequest) -> DescriptionAnswer:
    model = models.known(request.model)
    if not isinstance(model.engine, ShortRateModel):
        detail = f"{model.definition.type} cannot be described. Use a Gaussian model or cir."
        raise InvalidRequestError(("/model", detail))
    ids: Ids = {"model": model.id}
    snapshot = today = None
    if curve := curve_for(request.curve, model.definition):
        with within("/curve"):
            snapshot = curves.snapshot(curve)
        ids["curve"], today = snapshot.id, snapshot.definition.valuation_date
    with within("/times"), np.errstate(all="ignore"):
        times = point_times(today, request.times)
        found = describe(model.engine, snapshot.curve if snapshot else None, np.maximum(times, 0))
        refuse_times(request.times, times, [*found.columns.values(), found.correlation.sum(axis=1)])

    warnings: list[Remark] = []
    has_jumps = (
        snapshot
        and len(snapshot.pillars.times) > 1
        and not snapshot.pillars.fit
        and snapshot.definition.interpolation in ("log_linear", "linear_zero")
    )
    if has_jumps and "fitted_drift" in found.columns:
        detail = (
            "This curve's forward rate jumps at its pillars, and `fitted_drift` leaves those jumps "
            "out. Use `log_cubic` or `monotone_convex` for a drift that holds everything."
        )
        warnings.append({"pointer": "/curve", "detail": detail})
    return {
        "points": time_table(today, times, found.columns),
        "correlation": found.correlation.tolist(),
        "ids": ids,
        "warnings": warnings,
    }
