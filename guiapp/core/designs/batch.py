"""The next runs for a model."""

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria.choosing import Chooser, heeds_models
from guiapp.core.designs.loop import Loop
from guiapp.core.models.model import Model, checked_model
from guiapp.core.signatures import public
from guiapp.core.threads import one_blas_thread

MAX_BATCH = 1000  # each run of a batch factorises the covariance of the pending runs anew


@public
@one_blas_thread
def suggest(
    model: Model,
    n: int = 1,
    *,
    criterion: str = "auto",
    level: float | None = None,
    pending: ArrayLike | None = None,
    seed: int = 0,
) -> Array:
    """Choose the next runs to make. They lie in the model's space, and repeat no run.

    Each is the candidate with the best `score`. It then counts as if it had given its predicted output, so
    that the rest of the batch goes elsewhere (the kriging believer of Ginsbourger et al. 2010).

    Args:
        model: What `fit` returned. With several outputs, the runs serve them all.
        n: The number of runs, up to 1,000.
        criterion: A name that `score` takes, or "auto": ALC with more weight where runs have been hard to
            predict, and with candidates on the boundary too. While the runs have a blind spot, such as
            inputs that moved together, "auto" fills the space instead.
        level: For "contour", the value of the output whose contour is sought.
        pending: (p, d) runs that are under way. They count as made.
        seed: Decides the candidates.

    Returns:
        The (n, d) runs: an object array if a category has levels of text, and else a float array.

    Example:
        >>> model = guiapp.fit([1, 2, 4, 5], [3, 1, 2, 6], bounds={"ribs": "1:5:whole"})
        >>> guiapp.suggest(model)
        array([[3.]])
    """
    space, size = checked_model(model, several=True).space, checks.whole(n, "n", 1, MAX_BATCH)
    chooser, rng = Chooser.checked(criterion, space, level=level), checks.generator(seed)
    if np.all(space.bounds[:, 0] == space.bounds[:, 1]):
        raise InputError("The model's bounds are a single point. Pass wider `bounds` to `fit`.")
    waiting = space.read([] if pending is None else pending, "pending", empty=True)
    models = model.outputs if heeds_models(criterion, model.outputs) else ()
    picks = Loop(space, rng, models=models).ask(
        chooser, np.r_[model.points, waiting], size, [waiting] * len(models)
    )
    return space.write(np.array([pick.point for pick in picks]))
