"""Which method prices a position under a model, and what to say when none does."""

from collections.abc import Callable, Sequence
from functools import cache

from app.core.claims.claims import Claim
from app.core.faults import UnpriceableError
from app.core.methods import closed_form
from app.core.models.building import Engine, build_model
from app.core.models.specimens import SPECIMENS
from app.schemas.methods import Approximation, Method

# In the order in which `auto` tries them.
_SUPPORTS: dict[str, Callable[[Claim, Engine | None], bool]] = {"closed_form": closed_form.supports}


def approximation_of(method: Method) -> Approximation:
    return getattr(method, "approximation", "none")


@cache
def _engines() -> dict[str, Engine | None]:
    return {"none": None} | {model.type: build_model(model) for model in SPECIMENS}


def methods_for(claims: Sequence[Claim], model: Engine | None) -> list[str]:
    return [
        name
        for name, supports in _SUPPORTS.items()
        if all(supports(claim, model) for claim in claims)
    ]


def methods_by_model(claims: Sequence[Claim]) -> dict[str, list[str]]:
    found = {name: methods_for(claims, engine) for name, engine in _engines().items()}
    return {name: methods for name, methods in found.items() if methods}


def choose(claims: Sequence[Claim], model: Engine | None, method: Method) -> str:
    """The type of the method to run."""
    possible, approximation = methods_for(claims, model), approximation_of(method)
    if method.type == "auto" and possible:
        return possible[0]
    if method.type in possible:
        if (
            all(closed_form.supports(claim, model, approximation) for claim in claims)
            or approximation == "none"
        ):
            return method.type
        detail = f"`{approximation}` is for Gaussian models. Leave it out for the exact price."
        raise UnpriceableError("unsupported", detail)

    by_model = methods_by_model(claims)
    if model is None and not possible:
        raise UnpriceableError(
            "missing_model", f"It needs a `model`. These price it: {', '.join(by_model)}."
        )
    remedies = [f"`method` {' or '.join(possible)}"] if possible else []
    if others := [
        name
        for name, methods in by_model.items()
        if method.type in ("auto", *methods) and name != "none"
    ]:
        remedies.append(f"one of the models {', '.join(others)}")
    how = "" if method.type == "auto" else f" by {method.type}"
    raise UnpriceableError(
        "unsupported", f"This model cannot price it{how}. Use {', or '.join(remedies)}."
    )
