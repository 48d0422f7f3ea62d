"""The brief: two printed pages from which managers can decide. It shows as many procedures as fit."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from html import unescape
from itertools import zip_longest
from pathlib import Path
from string import ascii_uppercase

from mse.core.files import write_text
from mse.core.wording import capitalised, counted, listed, number
from mse.performance.criteria import Verdict
from mse.report.content.labels import Metric
from mse.report.content.plain import Plain
from mse.report.content.ranking import Ranking, nearest_first, obstacle, safest_first, tied_with_best
from mse.report.content.rules_in_words import FirstLimit, describe, first_limit, without_repeats
from mse.report.content.run import Run, run_of
from mse.report.content.trials_in_words import trials_named_in
from mse.report.content.weak_points import may_fail, weak_point
from mse.report.content.words import clipped, spaced
from mse.report.drawing.lettering import elide, printable, shortened
from mse.report.drawing.procedure_styles import NO_FISHING, ProcedureStyle
from mse.report.pages import brief_charts
from mse.report.pages.answer import BORDERLINE, Answer, answers, doubtful, judged_rankings, quoted_metrics
from mse.report.pages.brief_cautions import brief_cautions, stock_note
from mse.report.pages.cautions import few_replicates
from mse.report.pages.html import render
from mse.study.results.health import NOTABLE
from mse.study.results.results import Results
from mse.study.workspace.variants import POOLED

MOST_WORDS, MOST_CHARACTERS = 880, 4900  # of all the text, numbers and charts included
FULL = 4200  # characters, beyond which it prints in slightly smaller type
MOST_ROWS, MOST_COLUMNS, MOST_AIMS, MOST_PANELS, MOST_TRIALS = 9, 5, 3, 3, 2
FEWEST_CAUTIONS, MOST_CAUTIONS = 3, 6
LONGEST_NAME, LONGEST_TITLE, LONGEST_TEXT = 64, 110, 420  # characters


@dataclass(frozen=True)
class Row:
    """A procedure in the table. No fishing has no letter, as nothing more is said of it."""

    letter: str
    style: ProcedureStyle
    name: str
    values: Sequence[str]
    verdict: str
    mark: str  # the verdict's class in the style sheet
    first: FirstLimit
    weak_point: str


def write_brief(results: Results, path: Path) -> None:
    run = run_of(results)
    with run.archive.opened():
        brief = _Brief(run)
        most = min(MOST_ROWS, len(brief.by_importance)) or 1
        for rows, cautions in [(most, MOST_CAUTIONS), *((rows, FEWEST_CAUTIONS) for rows in range(most, 0, -1))]:
            page = brief.page(rows, cautions)
            text = _text_of(page)
            if len(text.split()) <= MOST_WORDS and len(text) <= MOST_CHARACTERS:
                break
        if len(text) > FULL:
            page = brief.page(rows, cautions, is_full=True)
    write_text(path, page)


def _text_of(page: str) -> str:
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", page.partition("<body>")[2])).split())


class _Brief:
    """All that does not depend on how many procedures are shown is worked out once."""

    def __init__(self, run: Run) -> None:
        names = run.labels
        self.run = run
        self.plain = plain = Plain(run, dict(zip(names, shortened([*names.values()], LONGEST_NAME), strict=True)))
        self.rankings = judged_rankings(run)
        self.unfished = [style for style in plain.view.styles if style.yardstick == NO_FISHING][:1]
        self._first = cache(lambda style: first_limit(plain.view, style))
        self.answers = self._answers()
        aims = self.rankings[:MOST_AIMS]
        self.objective = aims[0].objective if aims else run.metrics[run.inputs.objective]
        quoted = [metric.name for ranking in aims for metric in quoted_metrics(run, ranking)]
        columns = dict.fromkeys([run.main_risk.name, self.objective.name, *quoted, "aav"])
        self.columns = [run.metrics[name] for name in columns if name in run.metrics][:MOST_COLUMNS]
        leaders = [[*aim.accepted[:1], *tied_with_best(run, aim)[:2]] for aim in aims]
        yardsticks = [each for aim in aims for each in aim.ranked if each.yardstick not in ("", NO_FISHING)]
        ordered = [*_in_turn(leaders), *_in_turn(map(self._by_importance, aims)), *yardsticks]
        self.by_importance = list(dict.fromkeys(ordered))
        self._described = cache(lambda style: describe(plain.view, style))
        self._weak_point = cache(self._where_it_fails)

    def page(self, most: int, cautions: int, is_full: bool = False) -> str:
        run, plain, chosen = self.run, self.plain, self.by_importance[:most]
        groups = {
            place: shown
            for place, ranking in enumerate(self.rankings)
            if (shown := [style for style in self._in_order(ranking) if style in chosen])
        }
        letters = {
            style.name: ascii_uppercase[n] for n, style in enumerate(s for each in groups.values() for s in each)
        }
        table = [
            (
                self._aim(self.rankings[place]),
                [self._row(self.rankings[place], each, letters[each.name]) for each in shown],
            )
            for place, shown in groups.items()
        ]
        rows = [row for _, each in table for row in each]
        drawn = sorted(self._projected(chosen), key=lambda style: letters[style.name]) or self.unfished
        quantities = [name for name in dict.fromkeys([run.risk_quantity, "catch"]) if name in plain.view.quantities]
        years = {row.first.year for row in rows if row.first.controls}
        return render(
            "brief.html",
            is_full=is_full,
            title=elide(printable(run.inputs.title or capitalised(spaced(run.inputs.scenario))), LONGEST_TITLE),
            question=clipped(self._question(), LONGEST_TEXT),
            tested=self._tested(),
            note=stock_note(plain),
            few=few_replicates(run),
            answers=self.answers,
            meanings=[
                clipped(plain.meaning(each), LONGEST_TEXT // 2) for each in self.columns if _needs_defining(each)
            ],
            heading=self._heading,
            columns=self.columns,
            table=table,
            rows=rows,
            unfished=[self._row(None, style, "") for style in self.unfished],
            is_judged=any(ranking.criteria for ranking in self.rankings),
            first_year=years.pop() if len(years) == 1 else None,
            is_past_simulated=plain.view.stock.has_own_past,
            notes=self._notes(rows),
            rules=without_repeats({row.letter: self._described(row.style) for row in rows}),
            letters=letters,
            names=plain.names,
            trade_off=brief_charts.trade_off(plain, self.objective, letters),
            projections=[brief_charts.projection(plain, name, drawn) for name in quantities if drawn],
            weak_points=_grouped(rows),
            trials=list(trials_named_in(plain, " ".join(row.weak_point for row in rows)))[:MOST_TRIALS],
            is_pooled=len(run.inputs.reference) > 1,
            msy_is_proxy=any(stock.fit.diagnostics.get("msy_is_proxy") for stock in run.inputs.reference),
            has_one_model=len(run.scopes) == 1,
            cautions=brief_cautions(plain, letters, cautions),
        )

    def _answers(self) -> list[Answer]:
        """With several aims there is room for only the conclusion of each. The table has their numbers."""
        run, plain = self.run, self.plain
        found = answers(run, plain.names)
        if len(found) == 1:
            clear = [aim for aim in self.rankings if aim.criteria and not tied_with_best(run, aim)]
            first = [self._first_step(best) for aim in clear for best in aim.accepted[:1]]
            return [replace(found[0], essentials=[*found[0].essentials, *filter(None, first)])]
        judged, hopeless = found[: len(self.rankings)], found[len(self.rankings) :]
        if len(judged) > 1:
            pairs = zip(judged[:MOST_AIMS], self.rankings, strict=False)
            judged = [Answer(each.lead, self._doubts(aim), warning=each.warning) for each, aim in pairs]
        if (more := len(self.rankings) - MOST_AIMS) > 0:
            judged.append(Answer("", [f"The report answers for {counted(more, 'more set')} of criteria."]))
        if len(hopeless) > 1:
            names = listed((plain.names[each.name] for each in run.inputs.tunings if not each.values), 3)
            hopeless = [Answer(f"{names} could not be tuned to their criteria.", warning=True)]
        return judged + hopeless

    def _doubts(self, aim: Ranking) -> list[str]:
        plain = self.plain
        unsafe = [f"{plain.name(best)} may fail on some models." for best in aim.accepted[:1] if may_fail(plain, best)]
        return [*unsafe, *filter(None, [doubtful(plain, aim)])]

    def _first_step(self, style: ProcedureStyle) -> str:
        """A high mean catch may begin with a deep cut."""
        first, last = self._first(style), self._last_catch()
        if not (first.controls and first.year and last):
            return ""
        limit = ", ".join(first.controls)
        return f"The first limit of {self.plain.name(style)}, for {first.year}, is {limit}. {last}"

    def _last_catch(self) -> str:
        stock = self.plain.view.stock
        if stock.has_own_past or len({each.name for each in self.run.inputs.reference}) > 1:
            return ""
        catches = stock.history["catch"]
        year = stock.history_first_year + len(catches) - 1
        return f"The catch in {year} was {number(catches[-1])} {stock.units}." if math.isfinite(catches[-1]) else ""

    def _was_said(self, text: str) -> bool:
        return any(text in said for each in self.answers for said in each.essentials)

    def _in_order(self, ranking: Ranking) -> list[ProcedureStyle]:
        return list(dict.fromkeys([*ranking.accepted, *nearest_first(ranking, self.plain.binding), *ranking.ranked]))

    def _by_importance(self, ranking: Ranking) -> list[ProcedureStyle]:
        """The best, the most tempting that is refused, the runner-up and the safest come before the rest."""
        ordered = [style for style in self._in_order(ranking) if not style.yardstick]
        safest = self._safest_first(ordered)[:1]
        refused = [style for style in ranking.candidates if not ranking.accepts(style) and ranking.accepted][:1]
        return list(dict.fromkeys([*ordered[:1], *refused, *ordered[:2], *safest, *ordered]))

    def _safest_first(self, styles: Sequence[ProcedureStyle]) -> list[ProcedureStyle]:
        """Where the risks tie, as they often do at zero, the criterion that rules out the most decides."""
        run = self.run
        by_criterion = safest_first(run, styles, obstacle(run, self.objective))
        return safest_first(run, [*dict.fromkeys([*by_criterion, *styles])], run.main_risk)

    def _projected(self, chosen: Sequence[ProcedureStyle]) -> list[ProcedureStyle]:
        """The best for each aim, and then the riskiest and the safest, which show the most contrast."""
        by_risk = self._safest_first([each for each in chosen if not each.yardstick])
        ordered = [*chosen[: len(self.rankings)], *by_risk[-1:], *by_risk[:1], *chosen]
        return list(dict.fromkeys(ordered))[:MOST_PANELS]

    def _aim(self, ranking: Ranking) -> str:
        criteria = {**ranking.criteria, **(ranking.tuned_to or {})}
        return clipped(capitalised(self.plain.criteria(criteria)), LONGEST_TITLE) if len(self.rankings) > 1 else ""

    def _question(self) -> str:
        run, objective = self.run, self.objective
        aims = {(each.objective.name, each.minimise) for each in self.rankings} or {
            (objective.name, run.inputs.minimise)
        }
        if len(aims) > 1:
            return "Which management procedure does best by each of the aims below?"
        best = f"the {'lowest' if aims.pop()[1] else 'highest'} {objective.phrase}"
        wanted = [each.criteria for each in self.rankings] or [each.criteria for each in run.inputs.tunings]
        if not any(wanted):
            return f"Which management procedure gives {best}, and at what risk?"
        if any(each != wanted[0] for each in wanted):
            return f"Which management procedure gives {best}, under each set of criteria below?"
        return f"Which management procedure gives {best}, with {self.plain.criteria(wanted[0])}?"

    def _tested(self) -> str:
        inputs = self.run.inputs
        trials = sum(scope.set == "robustness" for scope in self.run.scopes.values())
        said = f"Each was tested on {counted(inputs.replicates, 'replicate')}: simulated futures of "
        said += counted(inputs.years, "year")
        if len(inputs.reference) > 1:
            said += f", pooled over {len(inputs.reference)} reference models of the stock"
        if trials:
            said += f". Then {counted(trials, 'robustness trial')} asked what happens if the assumptions are wrong"
        return said + "."

    def _heading(self, metric: Metric) -> str:
        unit = self.plain.unit(metric)
        return metric.short_title + (f" ({unit})" if unit else "")

    def _row(self, ranking: Ranking | None, style: ProcedureStyle, letter: str) -> Row:
        values = [self.plain.reached(style, metric, unit=False) for metric in self.columns]
        name = self.plain.name(style)
        if ranking is None:
            return Row(letter, style, name, values, "Yardstick", "", FirstLimit(None, []), "")
        verdict = ranking.verdicts.get(style.name)
        said, mark = (verdict.capitalize(), verdict.name.lower()) if verdict else ("", "")
        if style.yardstick:
            said, mark = "Yardstick", ""
        elif verdict == Verdict.TOO_CLOSE and ranking.accepts(style):
            said = "Borderline"
        weak = "" if style.yardstick and ranking.candidates else self._weak_point(style)
        return Row(letter, style, name, values, said, mark, self._first(style), weak)

    def _where_it_fails(self, style: ProcedureStyle) -> str:
        """What it misses on the reference set, where the table does not show that, and then the single models."""
        plain, said = self.plain, []
        rows = [row for row in plain.binding if row.set == POOLED or len(self.run.inputs.reference) == 1]
        if missed := [row.statistic for row in rows if (row.procedure, row.verdict) == (style.name, Verdict.NOT_MET)]:
            which = listed((self.run.metrics[name].phrase for name in dict.fromkeys(missed)), 3)
            said.append(f"misses the criterion on {which}")
        said += filter(None, [weak_point(plain, style)])
        closures = self.run.metrics.get("closures")
        if closures and closures.statistic.kind == "closures" and plain.view.row(style, closures).value >= NOTABLE:
            said.append(f"closes the fishery in {plain.reached(style, closures)} of years")
        return clipped(f"{capitalised('. It '.join(said))}.", LONGEST_TEXT) if said else ""

    def _notes(self, rows: Sequence[Row]) -> list[str]:
        """Below the table."""
        verdicts, notes = {row.verdict for row in rows}, []
        total = sum(style.yardstick != NO_FISHING for style in self.run.stored_styles)
        if rows and (last := self._last_catch()) and not self._was_said(last):
            notes.append(last)
        for style in self.unfished:
            if (year := self._first(style).year) and year > self.plain.view.stock.first_year:
                notes.append(f"Catches before {year} are already settled, and count even under no fishing.")
        if len(rows) < total:
            notes.append(f"This shows {len(rows)} of {counted(total, 'procedure')}; the report has them all.")
        if Verdict.TOO_CLOSE.capitalize() in verdicts:
            notes.append("Too close to call: simulation error could put it on either side of a criterion.")
        if "Borderline" in verdicts and not self._was_said(BORDERLINE):
            notes.append(f"Borderline: {BORDERLINE[0].lower()}{BORDERLINE[1:]}")
        if self.plain.view.stock.has_own_past and any(row.first.controls for row in rows):
            notes.append("First limits follow a simulated past, so they are not those for the real stock.")
        if any("–" in control for row in rows for control in row.first.controls):
            notes.append("A first limit in brackets is the range over 95% of futures.")
        if any(each.equals is not None for ranking in self.rankings for each in ranking.criteria.values()):
            notes.append("A target is met if it lies within simulation error.")
        if any(self.plain.view.row(row.style, self.run.main_risk).value == 0 for row in rows) and self.run.limit:
            notes.append("0% means never seen in these futures, not impossible.")
        if "Yardstick" in verdicts:
            notes.append("A yardstick is for comparison only.")
        return notes


def _in_turn(lists: Iterable[Sequence[ProcedureStyle]]) -> list[ProcedureStyle]:
    """The first of each list, then the second of each, and so on."""
    return [style for turn in zip_longest(*lists) for style in turn if style]


def _needs_defining(metric: Metric) -> bool:
    statistic = metric.statistic
    is_plain_mean = (statistic.of, statistic.summary, statistic.years) == ("catch", "mean", None)
    return not (is_plain_mean and metric.name == "mean_catch")


def _grouped(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """The rows that have each weak point."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        if row.weak_point:
            groups.setdefault(row.weak_point, []).append(row)
    return groups
