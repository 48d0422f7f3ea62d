"""Choosing the records that could have caught the species."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError
from mse.indices.cpue.families import LOGIT
from mse.indices.cpue.glm import maximise
from mse.indices.cpue.logbook import Logbook, amounts, read_factor

CORE_SHARE = 0.9
LEAST_OCCURRENCE = 0.05

Association = Callable[[Bools, Bools], Floats]
"""From the other species in each record (columns), and whether it has the target, a score for each record."""


def core_vessels(book: Logbook, column: str) -> Logbook:
    """The records of the fewest vessels that took 90% of the catch. Of equals, the first by name is taken."""
    vessel = read_factor(book.table, column)
    book = book.without(vessel.missing[book.rows], f"no value for {column}")
    codes = vessel.codes[book.rows]
    catches = np.bincount(codes, book.catch)
    order = np.argsort(-catches, kind="stable")
    needed = np.searchsorted(np.cumsum(catches[order]), CORE_SHARE * catches.sum() * (1 - 1e-12)) + 1
    return book.without(~np.isin(codes, order[:needed]), f"not one of the {needed} core vessels")


def associated(book: Logbook, species: Sequence[str], association: Association) -> Logbook:
    """As many records as are positive, and any ties, taking those whose other species best go with the target."""
    target = book.catch > 0
    caught = (amounts(book.table, name)[book.rows] > 0 for name in species)
    common = [present for present in caught if present.mean() >= LEAST_OCCURRENCE]
    if not common:
        cause = f"no other species is in {LEAST_OCCURRENCE:.0%} of the records"
        raise InputError(cause, "Check that --species-from names the first of the species' columns.")
    if target.all():
        return book
    scores = association(np.column_stack(common), target).round(9)
    return book.without(scores < np.sort(scores)[-target.sum()], "its other species seldom go with the target")


def jaccard(others: Bools, target: Bools) -> Floats:
    """The sum over a record's species of (records with it and the target) / (records with either)."""
    scores = np.zeros(len(target))
    for present in others.T:
        scores[present] += (present & target).sum() / (present | target).sum()
    return scores


def stephens_maccall(others: Bools, target: Bools) -> Floats:
    """The log odds of catching the target, from a logistic regression on which other species were caught."""
    matrix = sparse.csr_array(np.column_stack([np.ones_like(target), others])).astype(float)
    return matrix @ maximise(LOGIT, matrix, target.astype(float), np.zeros(matrix.shape[1])).coefficients


ASSOCIATIONS: dict[str, Association] = {"jaccard": jaccard, "stephens_maccall": stephens_maccall}
SUBSETS = ("none", "positive", "core_vessels", *ASSOCIATIONS)
