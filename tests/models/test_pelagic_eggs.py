"""The mode's scale with and without an egg survey, and the key `mode_of`."""

import numpy as np
import pytest

import mse
from mse.control.procedure import build_procedure
from mse.core.errors import InputError
from mse.core.management import Context
from mse.core.streams import Streams
from mse.loop import project
from mse.models.pelagic.refit import PelagicRefit
from tests.models.pelagic_paper import STOCK, anchovy, base, estimates, fitted, procedure, read_rows, run, write_rows


def with_eggs_in(folder, years):
    """The anchovy's data, with 1991's egg estimate in these years and no other."""
    eggs = {"egg_biomass": 2931, "egg_cv": 0.35}
    rows = {year: row | (eggs if year in years else dict.fromkeys(eggs, "")) for year, row in read_rows().items()}
    return write_rows(folder / "anchovy.csv", rows)


def resolved(data, withheld_years=0, **keys):
    return PelagicRefit(kind="pelagic", **keys).resolve(Context(base().model, data, lambda *_: [0.3], withheld_years))


@pytest.mark.parametrize(("years", "expected"), [((), "survivors"), ((1991,), "recruits")])
def test_the_default_is_the_papers_mode_if_there_is_any_egg_estimate(tmp_path, years, expected):
    path = with_eggs_in(tmp_path, years)
    world = fitted(anchovy(data=path))
    assert estimates(world.fit) == estimates(fitted(anchovy(data=path, mode_of=expected)).fit)
    assert procedure(world, refit=True).estimator.mode_of == expected


def test_the_anchovy_keeps_the_papers_mode_unless_its_file_says_otherwise():
    assert procedure(base(), refit=True).estimator.mode_of == "recruits"
    assert procedure(fitted(anchovy(mode_of="survivors")), refit=True).estimator.mode_of == "survivors"


def test_an_unknown_mode_is_refused():
    with pytest.raises(InputError, match="mode_of"):
        anchovy(mode_of="eggs")


@pytest.mark.slow
def test_the_posterior_does_not_depend_on_mode_of():
    one, other = (fitted(anchovy(method="sample", draws=400, mode_of=each)).fit for each in ("recruits", "survivors"))
    np.testing.assert_array_equal(one.draws["B_final"], other.draws["B_final"])


def test_defaults_come_from_the_years_that_the_first_decision_sees(tmp_path):
    data = anchovy(data=with_eggs_in(tmp_path, [2006])).read()
    assert resolved(data).mode_of == "recruits"
    lagged = resolved(data, withheld_years=1)
    assert lagged.mode_of == "survivors"
    weights = [[float(read_rows()[year][f"wt_age{age}"]) for year in range(1984, 2006)] for age in range(1, 5)]
    assert lagged.mean_weights == pytest.approx(np.mean(weights, axis=1))


def test_a_tuned_file_keeps_the_mode_that_it_was_tuned_with(tmp_path):
    world = fitted(anchovy(data=with_eggs_in(tmp_path, ())))

    def read_back(table):
        return build_procedure(table, STOCK).resolve(Context(world.base, world.seen, lambda *_: [0.3]))

    table = procedure(world, refit=True).as_table()
    assert read_back(table).estimator.mode_of == "survivors"
    del table["estimator"]["mode_of"]
    found = project(world, read_back(table), 5, Streams(1, 0, 3))
    papers = run(
        world, estimator=world.base.estimator_settings(world.seen) | {"mode_of": "recruits"}, years=5, replicates=3
    )
    np.testing.assert_array_equal(found["estimate/biomass"], papers["estimate/biomass"])


@pytest.mark.slow
def test_without_eggs_the_survivors_mode_sees_the_true_biomass_and_the_recruits_mode_does_not(tmp_path):
    for folder in ("operating_models", "procedures"):
        (tmp_path / folder).mkdir()
    with_eggs_in(tmp_path / "operating_models", ())
    stock = STOCK.read_text(encoding="utf-8").partition("[variants")[0].replace("data/anchovy.csv", "anchovy.csv")
    (tmp_path / "operating_models" / "anchovy.toml").write_text(stock, encoding="utf-8")
    for name, key in {"usual": "", "papers": ', mode_of = "recruits"'}.items():
        text = f'estimator = {{ assessment = "anchovy"{key} }}\nrule = {{ kind = "two_stage", alpha = 0.5 }}\n'
        (tmp_path / "procedures" / f"{name}.toml").write_text(text)
    scenario = tmp_path / "eggs.toml"
    scenario.write_text('operating_models = ["anchovy"]\nprocedures = ["usual", "papers"]\nyears = 20\n')
    summary = mse.run(scenario, workspace=tmp_path, replicates=300, out=tmp_path / "out", report=False).summary
    found = summary[(summary.variant == "base") & (summary.statistic == "estimate_over_truth")]
    ratios = found.set_index("procedure")["value"]
    assert ratios["papers"] < 0.75 < ratios["usual"] < 1.33  # the range outside which a run warns
