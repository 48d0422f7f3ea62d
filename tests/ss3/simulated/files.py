"""The files of a run."""

from pathlib import Path

from . import result_tables, schedule_tables
from .estimates import delta_method, derived_quantities, parameters, posterior
from .history import simulate
from .text import NOTICE, SAMPLE_NOTICE, line


def report(results, sd):
    design = results.design
    tables = [
        result_tables.definitions(design),
        result_tables.parameter_values(design, sd),
        result_tables.derived(results, sd),
        schedule_tables.recruitment_distribution(design),
        schedule_tables.morph_indexing(design),
        schedule_tables.movement_rates(design),
        result_tables.time_series(results),
        result_tables.spawn_recruit(results),
        result_tables.index_values(results),
        schedule_tables.length_selectivity(design),
        schedule_tables.age_selectivity(design),
        result_tables.numbers_at_age(results),
        schedule_tables.biology(design),
        schedule_tables.natural_mortality(design),
        schedule_tables.biology_at_age(design),
        schedule_tables.body_weights(design),
        schedule_tables.mean_lengths(design),
        schedule_tables.age_length_keys(design),
        ["AGE_AGE_KEY report:51"],  # in a real report, other tables follow
    ]
    tables = [lines for lines in map(list, tables) if lines]
    yield "#_KeyWords"
    for lines in tables:
        yield line("Y", lines[0].split()[:2])
    for lines in tables:
        yield ""
        yield from lines


def forecast_report(results):
    design = results.design
    if design.benchmarks:
        yield "Bmark_relF(by_fleet_&seas)"
        for f in results.f_pattern:
            yield " " + line(f, *[0] * (len(design.all_fleets) - len(f)))
        yield "#"
        yield line("SPR_target", design.spr_target)


def covar(design, sd, correlation):
    """Depletion and the years outside the history are left out, to keep the file small."""
    outside = ("_Initial", *(f"_{year}" for year in design.all_years if year > design.last_year))
    labels = [
        (i, label) for i, label in enumerate(sd) if not label.startswith("Bratio") and not label.endswith(outside)
    ]
    kind = dict.fromkeys(sd, "Der") | dict.fromkeys(parameters(design), "Par")
    yield line(sum(kind[label] == "Par" for label in sd), len(labels))
    yield "active-i active-j all-i all-j Par?-i Par?-j label-i label-j corr"
    for a, (i, label) in enumerate(labels, 1):
        yield line(a, 0, a, a, kind[label], "Std", label, "_", sd[label])
        for b, (j, other) in enumerate(labels[: a - 1], 1):
            yield line(a, b, a, b, kind[label], kind[other], label, other, correlation[i, j])


def sample(labels, draws):
    yield line("Iter Objective_function", labels)
    for number, draw in enumerate(draws, 1):
        yield line(number, 0, [draw[label] for label in labels])


def write(design, folder, covariance=False, posterior_rows=0):
    """Simulate a design, write its files, and return its results."""
    results = simulate(design)
    sd, correlation = delta_method(design) if covariance else ({}, None)
    files = {"Report.sso": report(results, sd), "Forecast-report.sso": forecast_report(results)}
    if covariance:
        files["covar.sso"] = covar(design, sd, correlation)
    files = {name: [*NOTICE, *lines] for name, lines in files.items()}
    if posterior_rows:
        # A real sample's first line is its header, so the notice is the name of a last column.
        draws = [draw | {SAMPLE_NOTICE: 0} for draw in posterior(design, posterior_rows)]
        varying = [label for label, value in parameters(design).items() if draws[0][label] != value]
        files["posteriors.sso"] = sample([*varying, SAMPLE_NOTICE], draws)
        files["derived_posteriors.sso"] = sample([*derived_quantities(results), SAMPLE_NOTICE], draws)

    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, lines in files.items():
        Path(folder, name).write_text("\n".join(lines) + "\n", encoding="latin-1")
    return results
