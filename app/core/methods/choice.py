"""Which method prices a position under a model, and what to say when none does."""

from functools import cache

from app.core.claims.positions import Position
from app.core.faults import UnpriceableError
from app.core.methods.closed_form.pricers import CLOSED_FORM
from app.core.methods.given_tree import GIVEN_TREE
from app.core.methods.grids.pricers import LATTICE, PDE, QUADRATURE
from app.core.methods.lognormal.pricers import LOGNORMAL_PRICERS
from app.core.methods.monte_carlo.pricers import MONTE_CARLO
from app.core.methods.quoted_prices import QUOTED, missing_part
from app.core.methods.tasks import Pricer
from app.core.models.building import Engine, build_model
from app.core.models.specimens import SPECIMENS
from app.schemas.methods import Method

# The most accurate first, which is the order in which `auto` tries them.
_PRICERS = (
    CLOSED_FORM,
    QUOTED,
    QUADRATURE,
    PDE,
    LATTICE,
    GIVEN_TREE,
    MONTE_CARLO,
    *LOGNORMAL_PRICERS,
)


@cache
def _engines() -> dict[str, Engine | None]:
    return {"none": None} | {model.type: build_model(model) for model in SPECIMENS}


def _pricers(position: Position) -> tuple[Pricer, ...]:
    return (QUOTED,) if position.quoted_only else _PRICERS


def _methods_for(position: Position, model: Engine | None) -> list[str]:
    return list(dict.fromkeys(p.type for p in _pricers(position) if p.supports(position, model)))


def methods_by_model(position: Position) -> dict[str, list[str]]:
    found = {name: _methods_for(position, engine) for name, engine in _engines().items()}
    return {name: methods for name, methods in found.items() if methods}


def choose(
    position: Position, model: Engine | None, method: Method, model_type: str = "given"
) -> Pricer:
    """A trade that needs no model is priced exactly where the method cannot run."""
    for pricer in _pricers(position):
        if method.type in ("auto", pricer.type) and pricer.supports(position, model):
            return pricer
    if CLOSED_FORM.supports(position, None):
        return CLOSED_FORM

    possible, by_model = _methods_for(position, model), methods_by_model(position)
    if model is None:
        raise UnpriceableError(
            "missing_model", f"It needs a `model`. These price it: {', '.join(by_model)}."
        )
    if model_type == "by_instrument" and (part := missing_part(position, model)):
        detail = f"The by_instrument model has no `{part}`, which this trade needs. Add it."
        raise UnpriceableError("unsupported", detail)
    remedies = [f"`method` {' or '.join(possible)}"] if possible else []
    if others := [name for name, methods in by_model.items() if method.type in ("auto", *methods)]:
        remedies.append(f"one of the models {', '.join(others)}")
    if not remedies:
        remedies.append(f"`method` auto and one of the models {', '.join(by_model)}")
    how = "" if method.type == "auto" else f" by {method.type}"
    raise UnpriceableError(
        "unsupported", f"The {model_type} model cannot price it{how}. Use {', or '.join(remedies)}."
    )
