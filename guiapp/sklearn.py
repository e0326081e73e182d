"""Kriglab's emulator as a scikit-learn regressor. Only this module needs scikit-learn."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from guiapp.core.checks import Array
from guiapp.core.kernels import Kernel
from guiapp.core.models.fitting import Nugget, fit
from guiapp.core.signatures import public
from guiapp.core.space import labels
from guiapp.core.space.bounds import Bounds

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'guiapp.sklearn needs scikit-learn 1.6 or newer. Install it with: pip install "scikit-learn>=1.6"',
        name="sklearn",
    ) from error

__all__ = ["Regressor"]


@public
class Regressor(RegressorMixin, BaseEstimator):
    """Kriging, for a `Pipeline`, `cross_val_score` or `GridSearchCV`. It calls `guiapp.fit`.

    As everywhere in scikit-learn, X has shape (n, d), and rows are matched to y by position. X may be sparse.
    A data frame's columns of text are categories, and those that are spread over decades get log scales.

    Args:
        kernel, trend, variance, nugget, bounds, seed: As in `guiapp.fit`.
        noise: One noise variance for all the runs, "sample" or `None`.
        output_transform: The `transform` of `guiapp.fit`. In scikit-learn, that name is a method's.

    Attributes:
        model_: The fitted `Model`. Read its `warnings`, or pass it to `guiapp.suggest` or `guiapp.plot`.

    Example:
        >>> from guiapp.sklearn import Regressor
        >>> X = np.linspace(0, 3, 12)[:, None]
        >>> mean, sd = Regressor().fit(X, np.sin(X[:, 0])).predict([[1.0]], return_std=True)
        >>> mean.round(3)
        array([0.841])
    """

    def __init__(
        self,
        kernel: Kernel | str = "auto",
        *,
        trend: str = "constant",
        variance: float | None = None,
        nugget: Nugget = None,
        noise: Any = None,
        output_transform: str | None = None,
        bounds: Bounds | None = None,
        seed: int = 0,
    ) -> None:
        self.kernel, self.trend, self.variance = kernel, trend, variance
        self.nugget, self.noise, self.output_transform = nugget, noise, output_transform
        self.bounds, self.seed = bounds, seed

    @public
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the (n,) or (n, k) outputs `y` at the (n, d) inputs `X`, and return the regressor."""
        X = _dense(X)
        runs, outputs = validate_data(self, X, _dense(y), dtype=_dtype(X), y_numeric=True, multi_output=True)
        options, names = self.get_params(deep=False), labels.columns_of(X)
        options["transform"] = options.pop("output_transform")
        self.model_ = fit(X if names else runs, outputs, **options)
        # `bounds` may name a frame's columns in another order, while a later array has them in the frame's.
        places = [labels.find(name, names) for name in self.model_.space.names]
        self._columns = slice(None) if None in places else places
        return self

    @public
    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Predict the output at the (m, d) points `X`.

        Returns:
            The (m,) or (m, k) means. With `return_std`, a pair of those and their standard deviations,
            which leave out the noise of a new run.
        """
        check_is_fitted(self)
        X = _dense(X)
        points = validate_data(self, X, reset=False, dtype=_dtype(X))
        prediction = self.model_.predict(X if labels.columns_of(X) else points[:, self._columns])
        return (prediction.mean.copy(), prediction.sd.copy()) if return_std else prediction.mean.copy()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.multi_output = True
        return tags


def _dense(values: Any) -> Any:
    """A sparse matrix, such as an encoder gives, as an array."""
    return values.toarray() if issparse(values) else values


def _dtype(X: ArrayLike) -> type:
    """The type to which scikit-learn should convert X, so that a category's levels stay text."""
    cells = np.asarray(X)
    return object if cells.dtype.kind in "OU" and any(isinstance(c, str) for c in cells.flat) else float
