"""The way in to a design's model, which imports Numba only once there is one."""

from pathlib import Path
from typing import TYPE_CHECKING

from common.design.stored import StoredModel
from common.errors import InputError
from lossyloop.models import guard
from lossyloop.models.kinds import digest_of

if TYPE_CHECKING:
    from lossyloop.models.runner import Runner


def check_unchanged(stored: StoredModel) -> None:
    if digest_of(Path(stored.path)) != stored.digest:
        raise InputError(
            f"the model {stored.path} has changed since this design was made; restore it, or "
            "design the scenario again"
        )
    guard.require(Path(stored.path))


def code_of(stored: StoredModel, period: float) -> "Runner":
    """Return a new instance of the model."""
    check_unchanged(stored)
    from lossyloop.models.runner import Runner

    return Runner(stored, period)
