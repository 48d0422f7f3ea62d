"""The fit without each survey in turn."""

from mse.core.fit import Fit
from mse.core.model import Remark
from mse.study.diagnosis.part import Part, histories, in_words, led_by, stacked
from mse.study.diagnosis.subject import Subject

ALL = "All the data"


def leave_out(subject: Subject) -> Part:
    """How far the last year's estimates rest on any one survey."""
    model, thinned = subject.stock.model, subject.stock.model.without_each_survey(subject.stock.data)
    if not thinned:
        return Part.not_applicable("to leave out an index in this family, add a variant whose settings omit it")
    if len(thinned) == 1:
        return Part.not_applicable("there is only one survey")
    outcomes = dict(zip(thinned, subject.refit([(subject.model, data) for data in thinned.values()]), strict=True))
    remarks = subject.fit_warnings(outcomes, "without")
    fits = {f"Without {name}": fit for name, fit in outcomes.items() if isinstance(fit, Fit)}
    if not fits:
        return Part(remarks, basis=subject.basis)
    every = {ALL: subject.reference, **fits}
    paths = stacked([led_by(histories(model, fit.summary), fit=name) for name, fit in every.items()])
    last = paths.groupby(["fit", "state"], sort=False).tail(1)
    full = last[last.fit == ALL].set_index("state")
    ends = last[last.fit != ALL].assign(difference=lambda rows: rows.estimate / rows.state.map(full.estimate) - 1)
    main, findings = full.loc[model.main_state], []
    for row in ends[ends.state == model.main_state].itertuples():
        text = f"{row.fit}, {in_words(row.state)} in {row.year} changes by {row.difference:+.1%}."
        is_outside = not main.lower <= row.estimate <= main.upper
        findings.append(Remark(text + (" That is outside the full fit's interval." if is_outside else ""), is_outside))
    return Part(findings + remarks, {"leave_out": ends, "leave_out_histories": paths}, subject.basis)
