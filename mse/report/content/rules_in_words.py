"""Each procedure in plain words, and the first limit that it sets."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.control.constraints import Basis
from mse.control.plugin import Plugin
from mse.core.errors import InputError
from mse.core.management import Rule
from mse.core.registry import RULES
from mse.core.settings import parse
from mse.core.wording import capitalised, from_docstring, listed, number, percent
from mse.report.content.quantiles import quantiles
from mse.report.content.run import View
from mse.report.content.words import clipped, in_units, spaced
from mse.report.drawing.procedure_styles import ProcedureStyle
from mse.study.results.schema import ProcedureInputs

LONGEST_RULE = 340  # characters
_NUMBER = re.compile(r"\d+([.,]\d+)*")
_ESTIMATES = {
    "perfect": "knows the true stock",
    "shortcut": "sees the true stock plus noise",
    "lbspr": "uses the lengths of the catch",
    "survey": "uses the latest survey",
}


class Description(NamedTuple):
    """The rule, then how it is applied. `settings` are all its values, by dotted key."""

    rule: str
    applied: str
    settings: Mapping[str, Any]

    @property
    def text(self) -> str:
        return f"{self.rule} {self.applied}".strip()


def describe(view: View, style: ProcedureStyle) -> Description:
    procedure = view.run.procedures[style.name]
    settings, units = procedure.settings[view.stock.name], in_units("{units}", view.scope.stocks)
    summary = view.run.summary
    closes = bool(summary.value[(summary.procedure == style.name) & (summary.statistic == "closures")].any())
    applied = "; ".join(_applied(procedure, settings, units, closes))
    flat = dict(settings)
    for part in ("rule", "estimator"):
        flat |= {f"{part}.{key}": value for key, value in flat.pop(part, {}).items()}
    rule = clipped(rule_in_words(settings["rule"], procedure.plugin_source, units), LONGEST_RULE)
    return Description(rule, f"{capitalised(applied)}." if applied else "", flat)


def rule_in_words(table: Mapping[str, Any], plugin_source: str | None, units: str) -> str:
    """Stored results may hold a rule that is not installed here, or has other keys by now."""
    if plugin_source is not None:
        return parse(Plugin, {**table, "plugin_source": plugin_source}).in_words(units)
    try:
        rule = parse(RULES.load(table["kind"]), table)
    except InputError:
        return from_docstring(None, table["kind"], {key: value for key, value in table.items() if key != "kind"})
    has_own_words = "in_words" in vars(type(rule))  # a parent's would describe the parent
    return rule.in_words(units) if has_own_words else Rule.in_words(rule, units)


def _applied(procedure: ProcedureInputs, settings: Mapping[str, Any], units: str, closes: bool) -> Iterator[str]:
    if procedure.estimator != "none":
        method = settings["estimator"].get("method", "mode")
        kind = procedure.estimator if method == "mode" else method
        yield _ESTIMATES.get(procedure.estimator, f"uses an updated {spaced(kind)} assessment")
    if (interval := settings.get("interval") or 1) > 1:
        yield f"decides every {interval} years"
    up, down = (settings.get(key, settings.get("max_change")) for key in ("max_up", "max_down"))
    if up is not None or down is not None:
        sides = {"changes": up} if up == down else {"rises": up, "falls": down}
        said = listed(f"{verb} at most {percent(most)}" for verb, most in sides.items() if most is not None)
        exceptions = ["to close or reopen"] if closes and settings.get("closures") != "constrained" else []
        if "free_below" in settings:
            exceptions.append(f"below {percent(settings['free_below'])} of unfished size")
        yield f"{said} at a time" + (f", except {' or '.join(exceptions)}" if exceptions else "")
    if least := settings.get("min_catch"):
        yield f"at least {number(least)} {units} while open"
    if (most := settings.get("max_catch")) is not None:
        yield f"never above {number(most)} {units}"
    if size_limit := settings.get("size_limit"):
        yield f"fish under a length of {number(size_limit)} are put back"
    if allocation := settings.get("allocation"):
        stated = sorted((part for part in allocation.items() if part[1] not in ("rest", 0)), key=lambda part: -part[1])
        if stated:
            yield f"gives {listed((f'{percent(share)} to {fleet}' for fleet, share in stated), 3)}"
    if banking := settings.get("banking"):
        yield f"{percent(banking)} may move between years"


def without_repeats(descriptions: Mapping[str, Description]) -> dict[str, str]:
    """Each text, by its letter. One that is much like an earlier one says only how it differs."""
    told: dict[str, Description] = {}
    texts = {}
    for letter, own in descriptions.items():
        shorter = [said for other, earlier in told.items() if (said := _like(own, earlier, other))]
        texts[letter] = min(shorter, key=len, default=own.text)
        if not texts[letter].startswith("As "):
            told[letter] = own
    return texts


def _like(own: Description, earlier: Description, letter: str) -> str:
    if own.text == earlier.text:
        keys = [
            key for key in {**earlier.settings, **own.settings} if own.settings.get(key) != earlier.settings.get(key)
        ]
        changes = [_change(key, own.settings.get(key)) for key in keys]
        return f"As {letter}, with {clipped(listed(dict.fromkeys(changes), 3), 100)}." if keys else f"As {letter}."
    clauses, others = (re.split(r"(?<=[.,;:]) ", each.text) for each in (own, earlier))
    if _NUMBER.sub("", own.text) == _NUMBER.sub("", earlier.text):
        changed = [clause.rstrip(".,;:") for clause, other in zip(clauses, others, strict=True) if clause != other]
        if len(changed) < len(clauses):
            return f"As {letter}, but {', '.join(each[0].lower() + each[1:] for each in changed)}."
    return f"The rule of {letter}. {own.applied}" if own.rule == earlier.rule and own.applied else ""


def _change(key: str, value: object) -> str:
    part, _, name = key.rpartition(".")
    if part == "estimator":
        return "other settings for its estimate"
    return f"{spaced(name)} {number(value)}" if isinstance(value, float | int) else f"another {spaced(name)}"


class FirstLimit(NamedTuple):
    """What the rule first decides, and in which year if the operating models agree on that."""

    year: int | None
    controls: Sequence[str]


def first_limit(view: View, style: ProcedureStyle) -> FirstLimit:
    """The median over replicates, with their 95% range if the decision rests on simulated data."""
    archive = view.run.archive
    basis = archive.read(view.stock.label, style.name, "basis", slice(1))[0]
    decided = np.flatnonzero(~np.isin(basis, [Basis.HELD, Basis.AGREED]))
    if not decided.size:
        return FirstLimit(None, [])
    step, units = int(decided[0]), in_units("{units}", view.scope.stocks)

    def at_first(name: str, written: Any = number) -> str:
        values = view.read(style, name)[:, :, step : step + 1] if name in archive.names else np.array(np.nan)
        if not np.isfinite(values).all():
            return ""
        lowest, _, median, _, highest = (written(each) for each in quantiles(values, view.weights)[:, 0])
        return f"{median}{{}}" + (f" ({lowest}–{highest})" if lowest != highest else "")

    early, final = at_first("first_advice"), at_first("advice")
    effort, size = at_first("advised_effort", percent), at_first("advised_size_limit")
    controls = [(early or final).format(f" {units}")]
    if early and final != early:
        controls.append(f"revised to {final.format('')}")
    controls += [effort.format(" of recent effort"), size and f"minimum size {size.format('')}"]
    year = int(view.years("advice")[step]) if view.dated("advice") else None
    return FirstLimit(year, [*filter(None, controls)])
