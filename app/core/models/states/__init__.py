"""The short-rate models as Markov states, which is how trees, grids and simulations see them."""

from app.core.models.gaussian import Gaussian
from app.core.models.square_root import SquareRoot
from app.core.models.states.base import State
from app.core.models.states.gaussian import GaussianState
from app.core.models.states.square_root import RootState

__all__ = ["ShortRateModel", "State", "state_of"]

ShortRateModel = Gaussian | SquareRoot


def state_of(model: ShortRateModel) -> State:
    return GaussianState(model) if isinstance(model, Gaussian) else RootState(model)
