"""Read an allocation on a grid as atoms plus a density."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from guiapp.core.checks import Array


class Split(NamedTuple):
    places: Array  # (k, d) atoms in the unit cube
    shares: Array  # (k,) of the budget
    density: Array  # of the rest, in the shape of the grid; a uniform allocation has 1


def split(times: Array) -> Split:
    """`times` has the shape of the grid, with the first input last.

    An atom that lies between grid points is shared by its neighbours, so an island of at most two
    points along each input counts as one atom, at its centre of mass.
    """
    shares = times / times.sum()
    labels, _ = ndimage.label(shares > 0, np.ones((3,) * shares.ndim))
    islands = enumerate(ndimage.find_objects(labels), 1)
    atoms = [label for label, island in islands if max(side.stop - side.start for side in island) <= 2]
    cells = len(shares) - 1
    places = np.reshape(ndimage.center_of_mass(shares, labels, atoms), (-1, shares.ndim))[:, ::-1] / cells
    density = np.where(np.isin(labels, atoms), 0, shares) * shares.size
    return Split(places, np.array([shares[labels == label].sum() for label in atoms]), density)
