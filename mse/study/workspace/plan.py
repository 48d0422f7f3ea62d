"""A scenario with every file that it names read, and everything checked that can be before a fit."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from mse.control.record import LARGE_AXES, axes_of_trajectories
from mse.core.errors import InputError, located, suggest
from mse.core.progress import log
from mse.core.settings import parse
from mse.performance.sample import Calendar
from mse.performance.statistics import Statistic, define_statistics
from mse.study.workspace.folder import SCENARIOS, Given, Workspace
from mse.study.workspace.lint import lint
from mse.study.workspace.procedure_file import Candidate, ProcedureFile, check_lengths_go_on
from mse.study.workspace.scenario import Aim, Scenario
from mse.study.workspace.stock_file import LaidOver, StockVariant
from mse.study.workspace.variants import BASE

MOST_REPLICATE_YEARS = 10**9  # in a batch
MOST_POOLED = 5 * 10**7  # replicate-years of one procedure on the reference set, which a statistic holds in memory


@dataclass(frozen=True)
class Plan:
    """`weights` has those of the reference set, by label; they sum to 1. The other stocks are robustness trials."""

    workspace: Workspace
    file: Path
    scenario: Scenario
    stocks: Sequence[StockVariant]
    weights: Mapping[str, float]
    candidates: Sequence[Candidate]
    statistics: Mapping[str, Statistic]

    @property
    def reference(self) -> list[StockVariant]:
        return [stock for stock in self.stocks if stock.label in self.weights]

    def recorded(self, statistics: Iterable[Statistic]) -> tuple[str, ...]:
        """The trajectories from which some statistics are taken."""
        reads = {name for statistic in statistics for name in statistic.reads}
        calendars = [calendar(stock, self.scenario.years) for stock in self.stocks]
        return tuple(sorted({each.recorded(name) for each in calendars for name in reads}))

    @cached_property
    def asked(self) -> tuple[str, ...]:
        """The arrays by age or length to store: those that the scenario lists, and those that a statistic reads."""
        wanted = {*self.scenario.store, *self.recorded(self.statistics.values())}
        return tuple(name for name, axis in _axes(self.stocks).items() if name in wanted and axis in LARGE_AXES)


def _axes(stocks: Sequence[StockVariant]) -> dict[str, str]:
    """The name of the axis of each trajectory that has one."""
    return {name: axis.name for stock in stocks for name, axis in axes_of_trajectories(stock.model, stock.seen).items()}


def _check_axes(scenario: Scenario, stocks: Sequence[StockVariant]) -> None:
    axes = _axes(stocks)
    for name in scenario.store:
        if name not in axes:
            remedy = suggest(name, axes) if axes else "These operating models have none. All else is always stored."
            raise InputError(f"'{name}' is not an array by age, length or fleet", remedy, place="store")
    for stock in stocks:
        for name, state in stock.model.quantities().items():
            if axes.get(name) != (state.axis and state.axis.name):
                cause = f"{name} is by {axes[name]} in some of them, but not in {stock.label}"
                raise InputError(cause, "Run them in separate scenarios.", place="operating_models")


def calendar(stock: StockVariant, years: int) -> Calendar:
    return Calendar(stock.data.last_year + 1, years, stock.model.quantities())


def read_plan(workspace: Workspace, reference: Given, replicates: int | None = None, seed: int | None = None) -> Plan:
    """Read and check a scenario, with any of the command's own `replicates` and `seed`."""
    file = workspace.find(SCENARIOS, workspace.named(SCENARIOS, reference))
    table = workspace.read(file)
    parse(Scenario, table, file)
    options = {key: value for key, value in {"replicates": replicates, "seed": seed}.items() if value is not None}
    scenario = parse(Scenario, table | options)
    with located(file):
        with located(file, "procedures"):
            listed = [(each, *workspace.procedure_file(each, file.parent)) for each in scenario.procedures]
        procedures = sum(len(cells) for _, _, cells in listed)
        counts = _count_stocks(workspace, scenario, file)  # before each variant's data are read
        _check_size(scenario, counts[0], counts[1], procedures)
        stocks, weights = _stocks(workspace, scenario, file)
        _check_size(scenario, len(stocks), len(weights), procedures)
        with located(file, "procedures"):
            candidates = _candidates(listed)
        _check_axes(scenario, stocks)
        statistics = _statistics(scenario, stocks, file.parent)
    for stock in {stock.name: stock for stock in stocks}.values():
        for candidate in candidates:
            procedure = candidate.resolve(stock, None, scenario.agreed, scenario.known_catches)
            check_lengths_go_on(procedure, stock, candidate.file)
    for text in dict.fromkeys(lint(stocks, candidates, statistics, scenario)):
        log.warning(text)
    return Plan(workspace, file, scenario, stocks, weights, candidates, statistics)


def _count_stocks(workspace: Workspace, scenario: Scenario, file: Path) -> tuple[int, int]:
    """How many operating models there are, and the fewest that the reference set may have."""
    named: dict[str, set[tuple[Path, str]]] = {"operating_models": set(), "robustness": set()}
    for place, found in named.items():
        for reference in dict.fromkeys(getattr(scenario, place)):
            with located(file, place):
                stock_file, pattern = workspace.stock_file(reference, file.parent)
                found.update((stock_file.file, variant) for variant in stock_file.matching(pattern))
    pool, trials = named.values()
    return len(pool | trials), len(pool - trials)


def _stocks(workspace: Workspace, scenario: Scenario, file: Path) -> tuple[list[StockVariant], dict[str, float]]:
    """A pattern gives way to variants that are named outright, and the reference set's to any robustness trial."""
    entries = [("operating_models", each) for each in scenario.operating_models]
    entries += [("robustness", each) for each in scenario.robustness]
    groups = []
    for place, reference in entries:
        with located(file, place):
            groups.append(workspace.stocks(reference, file.parent))
    patterns = [i for i, (_, reference) in enumerate(entries) if "*" in reference or len(groups[i]) > 1]
    taken = [group[0].label for i, group in enumerate(groups) if i not in patterns]
    _refuse_repeats(taken, "operating_models")
    for i in sorted(patterns, key=lambda i: entries[i][0] != "robustness"):
        groups[i] = [stock for stock in groups[i] if stock.label not in taken]
        taken += [stock.label for stock in groups[i]]
        if not groups[i]:
            cause = f"all that '{entries[i][1]}' stands for is taken by other entries"
            raise InputError(cause, "Narrow them, or leave it out.", place=entries[i][0])
    stocks = [stock for group in groups for stock in group]
    _refuse_repeats([file.stem for file in {stock.file.resolve() for stock in stocks}], "operating_models")
    weights = _weights(scenario.weights, groups[: len(scenario.operating_models)])
    members, trials = stocks[: len(weights)], stocks[len(weights) :]
    with located(file, "robustness"):
        if scenario.robustness_on == "reference_set":
            _check_size(scenario, len(members) * (1 + len(trials)), len(members), len(scenario.procedures))
            trials = [_laid_over(workspace, trial, member, weights) for trial in trials for member in members]
        else:
            trials = _with_parents(trials, taken)
    for stock in (*members, *trials):
        _check_variant(stock)
    return [*members, *trials], weights


def _laid_over(
    workspace: Workspace, trial: StockVariant, member: StockVariant, weights: Mapping[str, float]
) -> StockVariant:
    """A member of the reference set, with a trial's changes on top of its own."""
    changes = workspace.opened(trial.file).variants[trial.variant].overrides
    changed = workspace.opened(member.file).stock(member.variant, changes)
    name = trial.variant if trial.name == member.name else trial.label
    laid_over = LaidOver(trial.name, trial.variant, weights[member.label])
    return replace(changed, variant=f"{member.variant}+{name}", parent=member.label, laid_over=laid_over)


def _with_parents(trials: Sequence[StockVariant], listed: Collection[str]) -> list[StockVariant]:
    """A trial is set against its stock's base case, which is run for that purpose if the scenario does not list it."""
    changed = [replace(trial, parent=trial.name) if trial.variant != BASE else trial for trial in trials]
    unlisted = {trial.name: trial.base_case() for trial in trials if trial.name not in listed}
    return [*changed, *(replace(base, is_only_a_parent=True) for base in unlisted.values())]


def _check_variant(stock: StockVariant) -> None:
    """Procedures see the base case's history, so a variant must be able to continue it."""
    remedy = "Procedures see the base case's history, so make it a stock of its own."
    if (stock.data.last_year, stock.model.model) != (stock.seen.last_year, stock.base.model):
        raise InputError(f"{stock.label} differs from its base case in its family or its last year of data", remedy)
    if changed := [key for key in stock.overrides if key in ("future.lengths.width", "future.lengths.classes")]:
        raise InputError(f"{stock.label} changes {changed[0]}, but must keep the classes of its base case", remedy)
    model, stops = stock.model, any(key.endswith(".stop") for key in stock.overrides)
    for index in stock.base.ongoing(stock.seen):
        fitted = index in model.indices(stock.data)
        if index not in model.ongoing(stock.data) and not (stops if fitted else model.continues_unfitted_indices):
            raise InputError(
                f"{stock.label} cannot simulate the index {index}, which its base case goes on with", remedy
            )


def _weights(given: Sequence[float] | None, groups: Sequence[Sequence[StockVariant]]) -> dict[str, float]:
    """One for each member; or one for each entry of the list, which its variants share as their grid says."""
    labels = [stock.label for group in groups for stock in group]
    weights = [stock.grid_weight for group in groups for stock in group] if given is None else list(given)
    if len(weights) != len(labels):
        if len(weights) != len(groups):
            cause = f"has {len(weights)} values for {len(labels)} operating models"
            raise InputError(cause, "Give one for each.", place="weights")
        totals = [sum(stock.grid_weight for stock in group) or 1 for group in groups]
        weights = [
            weight * stock.grid_weight / total
            for weight, total, group in zip(weights, totals, groups, strict=True)
            for stock in group
        ]
    if not any(weights):
        raise InputError(
            "every member has a weight of zero", "Give one a weight in its grid.", place="operating_models"
        )
    return {label: weight / sum(weights) for label, weight in zip(labels, weights, strict=True)}


def _refuse_repeats(names: Iterable[str], place: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"'{repeated[0]}' stands for two entries", "List each once, by a name of its own.", place=place
        )


def _candidates(listed: Sequence[tuple[str, ProcedureFile, list[str]]]) -> list[Candidate]:
    """Where two have one name, as a tuned procedure and its source do, each is called as the scenario writes it."""
    found = [file.candidate(cell) for _, file, cells in listed for cell in cells]
    references = [reference for reference, _, cells in listed for _ in cells]
    counts = Counter(candidate.name for candidate in found)
    found = [
        each if counts[each.name] == 1 or each.grid else replace(each, name=name)
        for each, name in zip(found, references, strict=True)
    ]
    _refuse_repeats([candidate.name for candidate in found], "")
    return found


def _check_size(scenario: Scenario, stocks: int, pooled: int, procedures: int) -> None:
    each = scenario.replicates * scenario.years
    sizes = (
        ("batch", each * stocks * procedures, MOST_REPLICATE_YEARS),
        ("reference set", each * pooled, MOST_POOLED),
    )
    for what, size, most in sizes:
        if size > most:
            remedy = f"The limit is {most:,}. Use fewer replicates, or split the scenario."
            raise InputError(f"the {what} has {size:,} replicate-years", remedy, place="replicates")


def _statistics(scenario: Scenario, stocks: Sequence[StockVariant], folder: Path) -> dict[str, Statistic]:
    risk = stocks[0].model.default_risk
    if any(stock.model.default_risk != risk for stock in stocks) and "of" not in scenario.statistics.get("risk", {}):
        raise InputError("the families have unlike default risks", "Define it.", place="statistics.risk")
    aims = {"": scenario} | {f"tune.{name}.": tuning for name, tuning in scenario.tune.items()}
    named = [name for aim in aims.values() for name in aim.named]
    calendars = {stock.label: calendar(stock, scenario.years) for stock in stocks}
    statistics = define_statistics(scenario.statistics, risk, named, calendars, folder)
    for place, aim in aims.items():
        _check_aim(aim, statistics, place)
    return statistics


def _check_aim(aim: Aim, statistics: Mapping[str, Statistic], place: str) -> None:
    places = {aim.objective: "minimise" if aim.minimise else "maximise"}
    for name, key in (places | {name: f"criteria.{name}" for name in aim.criteria or ()}).items():
        if name not in statistics:
            raise InputError(f"there is no statistic '{name}'", suggest(name, statistics), place=place + key)
    for name, criterion in (aim.criteria or {}).items():
        least = -1 if criterion.relative_to else 0
        if statistics[name].is_share and not all(least <= level <= 1 for level in criterion.levels.values()):
            cause = f"{name} is a probability or a share, so its level must lie from {least} to 1"
            raise InputError(cause, "Write 10% as 0.1.", place=f"{place}criteria.{name}")
