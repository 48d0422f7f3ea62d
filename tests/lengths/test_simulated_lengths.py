"""Simulated lengths, and the procedures that read them in the loop."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import mse
from mse.control.manager import Manager
from mse.control.mean_length import length_at_f_equal_m, mean_above
from mse.control.procedure import build_procedure
from mse.core.errors import InputError
from mse.core.management import Context
from mse.core.observations import Observations
from mse.core.settings import parse, read_toml
from mse.core.streams import Streams
from mse.core.tables.lengths import LengthFile
from mse.loop import project
from mse.models.age_structured import AgeStructured
from mse.models.ages.length_future import FutureLengths
from mse.models.ages.length_sampler import LengthSampler
from mse.models.common.operating_model import OperatingModel
from tests.models.aged import AT_FMSY, FILE, constant, resolved, toothfish

NO_LENGTHS = Observations.real(2000, {"catch": [1, 1, 1]})
LBSPR = {"kind": "lbspr", "m_over_k": 1.1, "l50": 87, "l95": 104}
ASKED = ("observed/lengths",)


def sampler(replicates=1, start=0, linf=100, exact=None, edges=None, **keys):
    settings = FutureLengths(**keys)
    axis = settings.series(NO_LENGTHS, linf, exact=exact, edges=edges)["lengths"].axis
    return LengthSampler(settings, axis, Streams(1, start, replicates))


@pytest.fixture(scope="module")
def fit():
    model = toothfish()
    return model.fit(model.read())


def world(fit, file=None, future=None, **lengths):
    model = toothfish({"lengths": lengths, **(future or {})}).but(lengths=file and LengthFile(file=file))
    data = model.declared_data()
    return OperatingModel(model, fit, model.true_history(data), model, data)


def run(truth, table, years=10, replicates=4, start=0):
    return project(truth, resolved(truth, table), years, Streams(1, start, replicates), ASKED)


def test_the_mean_length_at_f_equal_m_is_beverton_and_holt_s():
    ages = np.arange(2.0025, 60, 0.005)
    lengths, lc = 100 * -np.expm1(-0.2 * ages), 100 * -np.expm1(-0.2 * 2)
    measuring = sampler(cv=0, mean_length_sd=0, width=0.1)
    seen = measuring.observe(2003, np.exp(-2 * 0.3 * ages)[None], measuring.key(lengths))
    mean = mean_above(measuring.axis, seen["lengths"][:, None], 0).item()
    assert mean == pytest.approx(0.75 * lc + 25, rel=1e-4) and length_at_f_equal_m(lc, 100) == 0.75 * lc + 25


def test_with_no_noise_the_loop_s_lengths_are_those_of_the_equilibrium(fit):
    truth = world(fit, future={"recruitment_sd": 0}, mean_length_sd=0)
    found = run(truth, {"estimator": {"kind": "perfect"}, "rule": AT_FMSY}, years=400, replicates=1)
    ages = np.arange(1, 36)
    f = fit.draws["FMSY"][0] / (1 + 19 ** ((7 - ages) / 3))
    z = fit.draws["M"][0] + f
    numbers = np.exp(z - np.cumsum(z))
    numbers[-1] /= -np.expm1(-z[-1])
    caught, mean = numbers * f / z * -np.expm1(-z), 129.3 * -np.expm1(-0.12 * (ages + 0.5 + 1.55))
    inner_edges = np.array(truth.seen.axis("lengths").edges[1:-1])
    below = norm.cdf(inner_edges[:, None], mean, 0.1 * mean) @ caught / caught.sum()
    np.testing.assert_allclose(found["observed/lengths"][0, -1], np.diff(below, prepend=0, append=1), atol=1e-6)


def test_a_sample_is_multinomial_and_a_replicate_s_own():
    many, few = sampler(4000, sample_size=50), sampler(3, start=7, sample_size=50)
    key, caught = many.key(np.array([30.0, 60])), np.tile([3.0, 1], (4000, 1))
    counts, shares = many.observe(2003, caught, key)["lengths"], np.array([0.75, 0.25]) @ key
    assert (counts.sum(axis=1) == 50).all()
    assert (abs(counts.mean(axis=0) - 50 * shares) < 4 * np.sqrt(50 * shares / 4000) + 1e-3).all()
    assert counts.var(axis=0).sum() == pytest.approx(50 * (1 - shares @ shares), rel=0.03)
    np.testing.assert_array_equal(few.observe(2003, caught[:3], key)["lengths"], counts[7:10])


def test_exact_lengths_have_noise_on_their_mean_and_no_catch_has_no_lengths():
    exact = np.array([17.5, 29.3, 39.0])
    measuring = sampler(4000, exact=exact, cv=0, mean_length_sd=0.2)
    caught = np.tile([2.0, 1, 1], (4000, 1)) * (np.arange(4000) > 0)[:, None]
    seen = measuring.observe(2003, caught, measuring.key(exact))
    means = mean_above(measuring.axis, seen["lengths"][:, None], 20)[:, 0]
    assert np.isnan(means[0]) and means[1:] == pytest.approx(34.15)
    assert np.log(seen["mean_length_error"]).std() == pytest.approx(0.2, rel=0.04)
    with pytest.raises(InputError, match="other lengths"):
        measuring.key(exact * 1.1)


def test_a_family_s_own_uneven_classes_are_kept_or_shared_out():
    edges, caught = np.array([10.0, 12, 16, 30]), np.array([[1.0, 2, 7]])
    own, other = sampler(edges=edges, mean_length_sd=0), sampler(linf=30, mean_length_sd=0, classes=(5, 14, 20))
    assert own.observe(1, caught, own.key_from_classes(edges))["lengths"][0] == pytest.approx([0.1, 0.2, 0.7])
    assert other.observe(1, caught, other.key_from_classes(edges))["lengths"][0] == pytest.approx([0.2, 0.3, 0.5])


def test_simulated_classes_continue_the_real_ones(fit, tmp_path):
    (file := tmp_path / "lengths.csv").write_text("year,length,number\n2019,81,4\n2019,84,6\n")
    truth = world(fit, file, sample_size=30)
    labels = np.array(truth.seen.axis("lengths").labels)
    assert (np.diff(labels) == 3).all() and labels[0] == 0 and labels[-1] + 3 >= 1.3 * 129.3
    assert truth.seen["lengths"][0, -1] @ labels == 4 * 81 + 6 * 84
    assert (run(truth, constant(1000))["observed/lengths"].sum(axis=2) == 30).all()
    with pytest.raises(InputError, match="continue those of the real ones"):
        world(fit, file, width=2)
    file.write_text("year,length,number\n2019,810,4\n2019,840,6\n")
    with pytest.raises(InputError, match="far above Linf"):
        world(fit, file)


@pytest.mark.parametrize(
    "table", [{"rule": {"kind": "ices_rfb"}}, {"estimator": LBSPR, "rule": {"kind": "spr_target"}}]
)
def test_a_procedure_falls_back_until_it_sees_lengths_and_a_replicate_stands_alone(fit, table):
    many, one = run(world(fit), table), run(world(fit), table, replicates=1, start=2)
    assert many["fallback"][:, 0].all() and not many["fallback"][:, 2:].any()
    assert len(set(many["advice"][:, -1])) > 1
    np.testing.assert_array_equal(one["advice"][0], many["advice"][2])


class WithOwnPasts(AgeStructured):
    accepts = ("catch", "effort")

    def has_own_past(self):
        return True


def decided(rule, **keys):
    """The first decision for two replicates, the second of which has larger fish and a deeper low in its index."""
    model = toothfish({"lengths": {}})
    model = WithOwnPasts.model_construct(**dict(model))
    data = model.declared_data()
    procedure = build_procedure({"rule": rule, **keys}, FILE).resolve(Context(model, data, None))
    series = {name: np.repeat(rows, 2, axis=0) for name, rows in data.items()}
    labels = np.array(data.axis("lengths").labels)
    series["lengths"][:] = [[(labels > least) * np.exp(-labels / 40) * (labels < 125)] for least in (60, 80)]
    series["cpue_umbrella"][:] = 2
    series["cpue_umbrella"][:, 5] = [1, 0.5]
    data = replace(data, series=series)
    return Manager(procedure, data, model).decide(data, data.last_year + 1, 1)


def test_each_past_has_its_own_reference_levels():
    workings = decided({"kind": "ices_rfb", "indices": "cpue_umbrella"}).workings
    assert workings["lc"].tolist() == [62.5, 82.5] and workings["index_trigger"].tolist() == [1.4, 0.7]
    assert workings["reference_length"] == pytest.approx(0.75 * workings["lc"] + 0.25 * 129.3)


def test_spr_target_can_step_effort():
    advice = decided({"kind": "spr_target", "control": "effort", "max_step": 0.9}, estimator=LBSPR)
    assert advice.controls.catch is None
    assert advice.controls.effort == pytest.approx(1 + 0.3 * (advice.estimate["spr"] / 0.4 - 1))


def test_a_stock_by_age_needs_a_growth_curve(examples):
    from mse.models.catch_at_age import CatchAtAge

    file = examples / "operating_models/simulated_cod.toml"
    with pytest.raises(InputError, match=r"future\.lengths\.growth: is missing"):
        parse(CatchAtAge, read_toml(file) | {"future": {"lengths": {}}}, file).declared_data()


@pytest.mark.slow
def test_a_catch_at_age_stock_s_lengths_are_those_of_its_catch(examples):
    from mse.models.catch_at_age import CatchAtAge

    file, lengths = examples / "operating_models/simulated_cod.toml", {"growth": {"linf": 120, "k": 0.25}}
    model = parse(CatchAtAge, read_toml(file) | {"future": {"lengths": lengths}}, file)
    data = model.declared_data()
    truth = OperatingModel(model, model.fit(model.true_history(data)), model.true_history(data), model, data)
    procedure = resolved(truth, constant(data["catch"][0, -1] / 2))
    found = project(truth, procedure, 3, Streams(1, 0, 300), (*ASKED, "observed/catch_at_age"))
    by_age = np.nansum(found["observed/catch_at_age"], axis=(0, 1))
    at_age = 120 * -np.expm1(-0.25 * (np.array(data.axis("catch_at_age").labels) + 0.5))
    by_length = found["observed/lengths"].sum(axis=(0, 1))
    mean = np.average(data.axis("lengths").labels, weights=by_length)
    assert mean == pytest.approx(np.average(at_age, weights=by_age), rel=0.05)


@pytest.mark.slow
def test_a_run_stores_its_lengths_and_estimates(examples, tmp_path):
    stock = read_toml(FILE) | {"data": FILE.parent / "data/toothfish.csv", "future": {"lengths": {}}, "variants": {}}
    stock["assessment"]["method"] = "mode"
    procedures = {"spr": {"estimator": LBSPR, "rule": {"kind": "spr_target"}}}
    scenario = {"operating_models": [stock], "procedures": procedures, "years": 6, "replicates": 20}
    results = mse.run(scenario | {"store": list(ASKED)}, workspace=examples, out=tmp_path / "out", workers=1)
    assert (results.folder / "report.html").is_file()
    assert mse.export(results)


def test_chr_says_that_it_has_no_past_lengths_to_choose_its_years_by(fit):
    with pytest.raises(InputError, match="no past year has lengths"):
        resolved(world(fit), {"rule": {"kind": "ices_chr", "linf": 129}})
