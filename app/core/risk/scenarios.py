"""From a scenario's terms to the market and the model after it."""

import numpy as np

from app.core.arrays import Floats, floats
from app.core.risk.curves import Inputs, zero_shifted
from app.core.risk.models import ParameterMoves
from app.core.risk.moves import Move
from app.errors import InvalidRequestError
from app.schemas.risk import Scenario
from app.schemas.times import years_in


def _shape(scenario: Scenario) -> tuple[Floats, Floats]:
    """The twist and the shifts by tenor together, as tenors and the shift at each."""
    shapes = [[(0.0, 0.0)]]
    if twist := scenario.twist:
        ends = (twist.short, -twist.shift / 2), (twist.long, twist.shift / 2)
        shapes.append([(years_in(tenor), shift) for tenor, shift in ends])
    if scenario.tenors:
        shapes.append(sorted((years_in(each.tenor), each.shift) for each in scenario.tenors))
    tenors = floats(sorted({tenor for shape in shapes for tenor, _ in shape}))
    return tenors, sum((np.interp(tenors, *np.transpose(each)) for each in shapes), 0 * tenors)


def move_of(scenario: Scenario, inputs: Inputs, parameters: ParameterMoves | None) -> Move:
    move = Move()
    if scenario.volatility or scenario.volatility_factor != 1:
        if parameters is None:
            raise InvalidRequestError(("", "It shifts volatilities, so give a `model`."))
        move = parameters.volatility_shifted(scenario.volatility_factor, scenario.volatility)
    tenors, shifts = _shape(scenario)
    if not (scenario.parallel or shifts.any()):
        return move
    # A model's own curve has no inputs but its zero rates, and no date, so no index is forecast.
    if scenario.applies_to == "zero_rates" or move.market:
        market = zero_shifted(move.market or inputs.market, tenors, scenario.parallel + shifts)
        return Move(market, move.model)
    try:
        return Move(inputs.rebuilt(scenario.parallel, tenors, shifts), move.model)
    except InvalidRequestError as error:
        detail = f"A curve cannot be rebuilt after it, so use `applies_to` zero_rates. {error}"
        raise InvalidRequestError(("", detail)) from None
