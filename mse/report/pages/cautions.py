"""What qualifies the answer."""

from collections.abc import Mapping

from mse.core.model import Remark
from mse.core.wording import counted, listed
from mse.report.content.ranking import rankings
from mse.report.content.run import Run
from mse.report.content.words import summed_up
from mse.study.results.estimator_bias import bias_warnings
from mse.study.results.health import closure_warnings, health_warnings

FEW_REPLICATES = 100  # our own threshold: with fewer, a risk of 10% has an error of over 3 percentage points


def few_replicates(run: Run) -> str:
    if run.inputs.replicates >= FEW_REPLICATES:
        return ""
    return f"With only {counted(run.inputs.replicates, 'replicate')}, these numbers are too rough to decide from."


def cautions(run: Run) -> list[Remark]:
    """What a reader should know before relying on the answer."""
    inputs, found = run.inputs, [Remark(text, True) for text in run.inputs.failures]
    if few := few_replicates(run):
        found.append(Remark(few, True))
    ranked = [style for ranking in rankings(run) for style in ranking.ranked]
    if unranked := [style.label for style in run.view().styles if style not in ranked]:
        found.append(Remark(f"Not ranked, having no value of the objective: {listed(unranked)}.", True))
    if len(rankings(run)) > 1:
        found.append(Remark("Procedures with unlike criteria or objectives are not ranked against each other."))
    found += [Remark(text, True) for text in summed_up(tuning_warnings(run, run.labels))]
    if points := [stock.label for stock in inputs.stocks if stock.draws == 1]:
        which = "Every operating model" if len(points) == len(inputs.stocks) > 1 else listed(points)
        text = "projected from a single fitted point (a mode fit). Risks leave out uncertainty about its parameters."
        found.append(Remark(f"{which}: {text}", True))
    found += [Remark(text, True) for text in bias_warnings(inputs, run.summary, run.labels)]
    found += [Remark(text, True) for text in summed_up(closure_warnings(inputs, run.summary, run.labels))]
    found += [Remark(text, True) for text in health_warnings(inputs, run.summary, run.labels)]
    found += [remark for remark in stock_remarks(run) if remark.warning]
    notes = dict.fromkeys(stock.settings.get("note") for stock in inputs.reference)
    return found + [Remark(note) for note in notes if note]


def tuning_warnings(run: Run, names: Mapping[str, str]) -> list[str]:
    """Of the tuned procedures that have one of these names."""
    tunings = [tuning for tuning in run.inputs.tunings if tuning.values and tuning.name in names]
    return [f"{names[tuning.name]}: {each.text}" for tuning in tunings for each in tuning.findings if each.warning]


def stock_remarks(run: Run) -> list[Remark]:
    """Each distinct remark once, with the operating models that it is about, unless that is all of them."""
    stocks: dict[Remark, list[str]] = {}
    for stock in run.inputs.stocks:
        for remark in stock.remarks:
            stocks.setdefault(remark, []).append(stock.label)
    remarks = []
    for remark, labels in stocks.items():
        if len(labels) < len(run.inputs.stocks):
            remarks.append(remark._replace(text=f"{listed(labels)}: {remark.text}"))
        else:
            remarks.append(remark)
    return remarks
