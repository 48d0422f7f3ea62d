"""What qualifies the brief's answer, in a line each. The report has all of these in full."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from mse.core.wording import counted, listed
from mse.performance.rounding import as_percentage
from mse.report.content.plain import Plain
from mse.report.content.ranking import rankings
from mse.report.content.words import clipped, summed_up
from mse.report.pages.cautions import stock_remarks, tuning_warnings
from mse.study.results import estimator_bias, health

LONGEST = 190  # characters
_TECHNICAL = re.compile(r"[a-z]{2}[._][a-z]|\de-\d")  # as in future.recruitment_limit, or 1e-06
_TROUBLES = {
    "capped_catches": "The stock could not always supply the catch set by {}.",
    "fallbacks": "A failed fit or rule sometimes left the limit to the fallback for {}.",
}


def stock_note(plain: Plain) -> str:
    """What the author of the main stock file wants every reader to know."""
    return clipped(plain.run.inputs.reference[0].settings.get("note") or "", 2 * LONGEST)


def brief_cautions(plain: Plain, letters: Mapping[str, str], most: int) -> list[str]:
    found = list(_all(plain, letters))
    more = [f"The report has {counted(len(found) - most, 'more warning')}."] if len(found) > most else []
    return found[:most] + more


def _for_managers(warning: str) -> str:
    """Without the later sentences that name a key of a file, or give a number that only an analyst would read."""
    first, *others = re.split(r"(?<=\.) ", warning)
    return " ".join([first, *(each for each in others if not _TECHNICAL.search(each))])


def _all(plain: Plain, letters: Mapping[str, str]) -> Iterator[str]:
    run, inputs = plain.run, plain.run.inputs
    if inputs.failures:
        yield "Some simulations could not be run, and are left out. The report says why."
    if any(stock.draws == 1 for stock in inputs.reference):
        yield "The risks leave out some uncertainty: a model of the stock was projected from its single best fit."
    if any(stock.has_own_past for stock in inputs.reference):
        yield "The state of the stock today is assumed, and not estimated from data. Every risk rests on that."
    reference = [remark for stock in inputs.reference for remark in stock.remarks if remark.warning]
    by_opening: dict[str, str] = {}
    for remark in reference:
        by_opening.setdefault(remark.text.partition(". ")[0], clipped(_for_managers(remark.text), LONGEST))
    remarks = [*by_opening.values()]
    yield from remarks[:1]  # the rest wait, so that they cannot crowd out what is said of the procedures
    rows = plain.view.scope.rows(run.summary[run.summary.procedure.isin(letters)])
    rows = rows.assign(letter=rows.procedure.map(letters)).sort_values("letter")
    biased = estimator_bias.bias_rows(inputs, rows)
    biased = biased[~biased.value.between(estimator_bias.LOWEST, estimator_bias.HIGHEST)]
    biased = biased.sort_values("value", key=lambda ratio: -np.maximum(ratio, 1 / ratio), kind="stable")
    if len(biased):
        sizes = [f"{row.letter} ({estimator_bias.times_the_truth(row)} times the truth)" for row in biased.itertuples()]
        yield f"The stock is misjudged by {listed(sizes, 3)}. The results include that error."
    for name, said in _TROUBLES.items():
        notable = rows[(rows.statistic == name) & (rows.value >= health.NOTABLE)]
        notable = notable.sort_values("value", ascending=False, kind="stable")
        if len(notable):
            shares = [f"{row.letter} ({as_percentage(row.value, row.mc_se)} of years)" for row in notable.itertuples()]
            yield said.format(listed(shares[:1] + [each.replace(" of years", "") for each in shares[1:]], 5))
    yield from remarks[1:]
    standing = {style.name for aim in rankings(run) for style in aim.ranked if aim.accepts(style)}  # or the table warns
    names = {name: letter for name, letter in letters.items() if name in standing}
    for text in summed_up(clipped(each, LONGEST + 30) for each in tuning_warnings(run, names)):
        yield f"The tuning of {text}"
    if len({remark for remark in stock_remarks(run) if remark.warning}) > len(set(reference)):
        yield "The fits of some robustness trials gave warnings."
