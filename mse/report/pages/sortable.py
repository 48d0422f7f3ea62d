"""The tables that a reader can filter, sort and download. Each cell holds what is shown, and its fields in the file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mse.performance.criteria import Verdict, severity
from mse.report.content import scorecard
from mse.report.content.labels import Metric
from mse.report.content.run import Run, View
from mse.report.content.scorecard import NO_VALUE, TableCell, with_errors
from mse.report.content.words import describe_criteria
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.report.drawing.shading import SIGNS, WHITE

UNFINISHED = "did not finish"
ERROR = "Monte Carlo error"


@dataclass(frozen=True)
class Entry:
    """A cell or a heading. `order` is what it is sorted by, and `procedure` is the one that it is hidden with."""

    text: str
    fields: Sequence[str | float | None]
    below: Sequence[str] = ()
    kind: str = "number"  # its class in page.css
    colour: str = WHITE
    order: float | None = None
    procedure: ProcedureStyle | None = None
    more: Sequence[str] = ()  # lines that are folded away


@dataclass(frozen=True)
class SortableTable:
    """The tables of one `name` are sorted together, and download as NAME.csv. A row starts with its heading."""

    name: str
    headings: Sequence[Entry]
    rows: Sequence[Sequence[Entry]]
    operating_model: str = ""  # the file's last column, if the table is about one


def statistics(view: View) -> SortableTable:
    """Procedures by statistics, with their verdicts."""
    run, verdicts = view.run, scorecard.verdicts_on(view)
    metrics, columns = run.management_metrics, scorecard.statistic_columns(view)
    headings = [_words("Procedure"), *([_words("Criteria")] if verdicts else [])]
    headings += [Entry(each.title, [each.label, f"{each.title}: {ERROR}"], [each.unit]) for each in metrics]
    rows = []
    for procedure in run.inputs.procedures:
        style = run.styles[procedure.name]
        if style not in view.styles:
            blanks = [Entry(NO_VALUE, [None] * len(each.fields)) for each in headings[1:]]
            blanks[0] = Entry(UNFINISHED, [UNFINISHED, *blanks[0].fields[1:]], kind="")
            rows.append([_name(style), *blanks])
            continue
        wanted = [describe_criteria(procedure.criteria)] if run.inputs.tunings else []
        verdict = [_verdict(verdicts.get(style.name), wanted)] if verdicts else []
        rows.append([_name(style), *verdict, *(_number(column[view.styles.index(style)]) for column in columns)])
    return SortableTable("statistics", headings, rows, view.title)


def trials(views: Sequence[View], metric: Metric) -> SortableTable:
    """One statistic by operating model and procedure."""
    run = views[0].run
    styles = run.stored_styles
    asked = {"Verdict": bool(metric.criteria), "Paired change": len(run.trials) > 0}
    parts = [metric.label, ERROR, *(part for part, wanted in asked.items() if wanted)]
    body = []
    for view, cells in zip(views, scorecard.trial_cells(views, metric, styles), strict=True):
        body.append([_trial(view, style, metric, cell, asked) for style, cell in zip(styles, cells, strict=True)])
    return _crossed("robustness", "Operating model", [view.title for view in views], styles, body, parts)


def factors(run: Run, metric: Metric) -> SortableTable:
    """One statistic for each procedure, on the members of the reference set at each level of each factor."""
    levels: dict[str, dict[str, TableCell]] = {}
    for row in run.factors[run.factors.statistic == metric.name].itertuples():
        level = levels.setdefault(f"{row.factor} = {row.level} (weight {row.weight:.3g})", {})
        level[row.procedure] = TableCell(with_errors(row), row=row)
    styles = run.stored_styles
    body = [[_number(found.get(style.name, TableCell(NO_VALUE))) for style in styles] for found in levels.values()]
    return _crossed("factors", "Level", list(levels), styles, body, [metric.label, ERROR])


def _crossed(
    name: str,
    noun: str,
    labels: Sequence[str],
    styles: Sequence[ProcedureStyle],
    body: Sequence[Sequence[Entry]],
    parts: Sequence[str],
) -> SortableTable:
    """Cells by label and procedure, each with some `parts` in the file. Whichever are more make the rows."""
    others, names = [_words(label, "name") for label in labels], [_name(style) for style in styles]
    if len(names) > len(others):
        rows = [[heading, *cells] for heading, *cells in zip(names, *body, strict=True)]
        return SortableTable(name, [_words("Procedure"), *(_over(each, parts) for each in others)], rows)
    rows = [
        [heading, *(replace(cell, procedure=style) for cell, style in zip(cells, styles, strict=True))]
        for heading, cells in zip(others, body, strict=True)
    ]
    return SortableTable(name, [_words(noun), *(_over(each, parts) for each in names)], rows)


def failures(run: Run) -> SortableTable:
    """Each procedure that clearly fails a criterion on some operating model, and where."""
    rows = []
    for style in run.stored_styles:
        if not (failed := scorecard.failures(run, style)):
            continue
        count, total = len({each.operating_model for each in failed}), scorecard.models_finished(run, style)
        lines = [f"{each.operating_model}{' (trial)' if each.is_trial else ''}: {each.text}" for each in failed]
        where = Entry(lines[0], ["\n".join(lines)], kind="where", more=lines[1:])
        rows.append([_name(style), Entry(f"{count} of {total}", [count, total], order=count), where])
    headings = [_words("Procedure"), Entry("Fails", ["Models failed", "Models finished"])]
    return SortableTable("failures", [*headings, _words("Where, worst first", "where")], rows)


def _words(text: str, kind: str = "") -> Entry:
    return Entry(text, [text], kind=kind)


def _name(style: ProcedureStyle) -> Entry:
    return Entry(style.label, [style.label], kind="name", procedure=style)


def _over(name: Entry, parts: Sequence[str]) -> Entry:
    """A name as the heading of a column, which has several parts in the file."""
    return replace(name, kind="number", fields=[f"{name.text}: {part}" for part in parts])


def _verdict(verdict: Verdict | None, below: Sequence[str]) -> Entry:
    if verdict is None:
        return _words("")
    kind = f"verdict {verdict.replace(' ', '-')}"
    return Entry(f"{SIGNS[verdict]} {verdict}", [verdict], below, kind, order=severity(verdict))


def _number(cell: TableCell) -> Entry:
    value, error = (_finite(cell.row.value), _finite(cell.row.mc_se)) if cell.row else (None, None)
    return Entry(cell.text, [value, error], colour=cell.colour, order=value)


def _trial(view: View, style: ProcedureStyle, metric: Metric, cell: TableCell, asked: dict[str, bool]) -> Entry:
    entry, change = _number(cell), scorecard.trial_change(view, style, metric)
    verdict, moved = cell.verdict if style in view.styles else UNFINISHED, _finite(change.change) if change else None
    below = [] if moved is None else [scorecard.signed(change)]
    more = [field for field, wanted in zip((verdict, moved), asked.values(), strict=True) if wanted]
    text = with_errors(cell.row) if cell.row else NO_VALUE if style in view.styles else UNFINISHED
    if cell.verdict:
        text += f" {SIGNS[Verdict(cell.verdict)]}"
    return replace(entry, text=text, below=below, fields=[*entry.fields, *more])


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
