"""What qualifies the answer."""

from collections.abc import Iterator

from mse.core.model import Remark
from mse.performance.rounding import rounded
from mse.report.contests import contests
from mse.report.reading import Run
from mse.report.words import listed
from mse.study.scopes import headline

NOTABLE = 0.01  # a share of failed fits, fallbacks or capped catches that a reader should hear of at once
TROUBLES = {
    "failed_fits": "of assessments, the fit failed",
    "fallbacks": "of years, the limit was left to the fallback",
    "capped_catches": "of years, the stock could not supply the catch",
}


def cautions(run: Run) -> list[Remark]:
    """What a reader should know before relying on the answer."""
    inputs, found = run.inputs, [Remark(text, True) for text in run.inputs.failures]
    if len(contests(run)) > 1:
        found.append(Remark("Procedures with unlike criteria or objectives are not ranked against each other."))
    for tuning in (tuning for tuning in inputs.tunings if tuning.values):
        found += [Remark(f"{tuning.name}: {each.text}", True) for each in tuning.findings if each.warning]
    if points := [stock.label for stock in inputs.stocks if stock.draws == 1]:
        which = "Every operating model" if len(points) == len(inputs.stocks) > 1 else listed(points)
        text = "projected from a single fitted point (a mode fit). Risks leave out uncertainty about its parameters."
        found.append(Remark(f"{which}: {text}", True))
    found += _troubles(run)
    found += [remark for remark in stock_remarks(run) if remark.warning]
    notes = dict.fromkeys(stock.settings.get("note") for stock in inputs.reference)
    return found + [Remark(note) for note in notes if note]


def _troubles(run: Run) -> Iterator[Remark]:
    rows = headline(run.inputs).rows(run.summary)
    for name, what in TROUBLES.items():
        notable = rows[(rows.statistic == name) & (rows.value >= NOTABLE)].sort_values("value", ascending=False)
        shares = [
            f"{run.looks[r.procedure].label} ({rounded(100 * r.value, 100 * r.mc_se)}%)" for r in notable.itertuples()
        ]
        if shares:
            yield Remark(f"In {NOTABLE:.0%} or more {what}: {listed(shares, 4)}.", True)


def stock_remarks(run: Run) -> list[Remark]:
    """Each distinct remark once, with the operating models that it is about, unless that is all of them."""
    stocks: dict[Remark, list[str]] = {}
    for stock in run.inputs.stocks:
        for remark in stock.remarks:
            stocks.setdefault(remark, []).append(stock.label)
    return [
        remark._replace(text=f"{listed(labels)}: " * (len(labels) < len(run.inputs.stocks)) + remark.text)
        for remark, labels in stocks.items()
    ]
