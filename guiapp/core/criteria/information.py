"""Criteria that seek the most information about the other candidates: Beck and Guillas (2016), section 3."""

from guiapp.core.checks import Array, InputError
from guiapp.core.criteria.query import Query
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.observations import Observations

MAX_CANDIDATES = 5000  # their correlation matrix is inverted


def _ratio(query: Query, nugget: float) -> Array:
    """Return the variance given the runs, over the variance given the other candidates: equation (3.8)."""
    prior, candidates = query.emulator.prior, query.space.encode(query.candidates)
    if len(candidates) > MAX_CANDIDATES:
        raise InputError(
            f"candidates has {len(candidates):,} points, and MI and MICE take at most {MAX_CANDIDATES:,}. "
            "Use fewer, or another criterion."
        )
    rest = ConditionalCovariance(
        prior.kernel, prior.trend.supported_by(candidates), Observations(candidates), nugget
    )
    denominator = rest.left_out()[1] if query.at is None else rest.variance(query.encoded)
    return query.variance(query.encoded) / prior.variance / denominator


def mi(query: Query) -> Array:
    return _ratio(query, query.emulator.prior.nugget)


def mice(query: Query) -> Array:
    return _ratio(query, max(query.emulator.prior.nugget, query.smoothing))
