"""Refusing, by name, a model that its records cannot support."""

import numpy as np
from scipy import linalg

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError
from mse.indices.cpue.families import LOGIT
from mse.indices.cpue.glm import Fit
from mse.indices.cpue.jackknife import LeaveOneOut
from mse.indices.cpue.logbook import Logbook
from mse.indices.cpue.terms import Covariate, Design, Factor, gram

MOST_COEFFICIENTS = 3_000
MOST_YEARS = 500
_SINGULAR = 1e-10


def check_levels(book: Logbook) -> None:
    """Each level needs two positive records, so that one can be left out."""
    factors = [term for term in book.terms if isinstance(term, Factor)]
    _check_size(book, factors)
    for factor in factors:
        positive = factor.sums(book.catch > 0)
        remedy = "Remove those records" + ("" if factor is book.year else ", pool the levels, or leave the factor out")
        _refuse(factor, positive == 0, "no positive record", f"{remedy}.")
        _refuse(factor, positive == 1, "only one positive record", f"{remedy}.")


def check_zeros(book: Logbook) -> None:
    """Levels are averaged on the logit scale, so one with no zero would make the chance 1 in every year."""
    lack = "no zero catch, so the delta model's logit part has only one outcome there"
    remedy = "Pool the levels, or leave the factor out. If zeros are rare, use --family normal_log without --delta."
    for term in book.others:
        if isinstance(term, Factor):
            _refuse(term, term.sums(book.catch == 0) == 0, lack, remedy)


def checked_design(book: Logbook) -> Design:
    """The design with every term, if each effect can be told from the others, even without any one record."""
    for term in book.others:
        if isinstance(term, Covariate) and term.values.min() == term.values.max():
            raise InputError(f"'{term.name}' is {term.values[0]:g} in every record used", "Leave it out.")
    design = Design.of(book.year, book.others)
    products = gram(design.matrix, np.ones(len(book.rows)))
    _check_confounding(design, products)
    if len(book.rows) < len(products) + 2:
        cause = f"{len(book.rows)} records are too few for {len(products)} coefficients"
        raise InputError(cause, "Use more records or fewer terms.")
    if (sole := np.flatnonzero(design.quadratic(linalg.inv(products)) > 1 - 1e-8)).size:
        cause = "without this one record the terms would be confounded, so no error can be estimated"
        raise book.table.error(book.rows[sole[0]], book.year.name, cause, "Pool levels, or leave a term out.")
    return design


def check_settled(fit: Fit) -> None:
    """Terms can part the zeros from the positive records together, though no one level does."""
    if (drift := fit.solution.drift) is not None:
        moving = [np.ptp(fit.design.contribution(at, drift)) > 1e-3 for at in range(len(fit.design.terms))]
        names = " and ".join(f"'{term.name}'" for term, moves in zip(fit.design.terms, moving, strict=True) if moves)
        cause = f"the {fit.family.name} model has no finite estimate for {names or 'its terms'}"
        raise InputError(cause, "They may foretell exactly which records are zero. Pool levels, or leave a term out.")


def checked_jackknife(book: Logbook, fit: Fit) -> LeaveOneOut:
    """Refuse a model in which every year's effect would run to a limit without some one record."""
    remedy = "Pool levels, or leave a term out."
    for term in fit.design.terms[1:]:
        if fit.family is LOGIT and isinstance(term, Factor):
            _refuse(term, term.sums(1 - fit.y) == 1, "only one zero catch, too few for the jackknife", remedy)
    jackknife = LeaveOneOut(fit)
    only_the_year = fit.family is LOGIT and len(fit.design.terms) == 1  # then a chance of 1 is a true limit
    if (decisive := jackknife.decisive) and not only_the_year:
        cause = f"without this one record the {fit.family.name} model has no finite estimate, so it has no error"
        raise book.table.error(book.rows[min(decisive)], book.year.name, cause, remedy)
    return jackknife


def _check_size(book: Logbook, factors: list[Factor]) -> None:
    first, last = int(book.year.levels[0]), int(book.year.levels[-1])
    if last - first >= MOST_YEARS:
        cause = f"the years run from {first} to {last}, and the limit is {MOST_YEARS} years"
        raise InputError(cause, "Look for a mistyped year.")
    if sum(len(factor.levels) for factor in factors) > MOST_COEFFICIENTS:
        largest = max(factors, key=lambda factor: len(factor.levels))
        cause = f"'{largest.name}' has {len(largest.levels):,} levels; the limit is {MOST_COEFFICIENTS:,} in all"
        raise InputError(cause, "Pool its levels or, if it is a measurement, make it a --covariate.")


def _refuse(factor: Factor, faulty: Bools, lack: str, remedy: str) -> None:
    if count := int(faulty.sum()):
        levels = ", ".join(factor.levels[faulty][:10]) + (f" and {count - 10} more" if count > 10 else "")
        raise InputError(f"{factor.name} {levels} {'has' if count == 1 else 'each have'} {lack}", remedy)


def _check_confounding(design: Design, products: Floats) -> None:
    scale = np.sqrt(np.diag(products))
    cosines = products / np.outer(scale, scale)
    if not (lacking := _rank_lacking(cosines)):
        return
    involved = [
        f"'{term.name}'"
        for term, span in zip(design.terms[1:], design.spans[1:], strict=True)
        if _rank_lacking(np.delete(np.delete(cosines, span, 0), span, 1)) < lacking
    ]
    *others, last = involved or ["a term"]
    cause = f"{last} is confounded with {' and '.join(others) or repr(design.terms[0].name)}"
    raise InputError(f"{cause}: the records cannot tell their effects apart", f"Leave {last} out, or pool its levels.")


def _rank_lacking(cosines: Floats) -> int:
    return int((linalg.eigvalsh(cosines) < _SINGULAR).sum())
