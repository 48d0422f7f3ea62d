"""What no real run has, against reports that a plain and independent implementation simulates."""

from dataclasses import replace

import numpy as np
import pytest

from mse.core.errors import InputError
from mse.models.ss3.reference_points import THEIRS
from tests.ss3.runs import NO_NOISE, estimates, future_of, world_of
from tests.ss3.simulated import BYCATCH, LONGLINE, TRAWL, Design, Index, Settlement, project, write

SHORT = Design(first_year=2010, max_age=12)
SEASONS = {"seasons": (3, 5, 4), "spawn_month": 5, "settlements": (Settlement(10),)}
SPAWNING_INDICES = tuple(Index(f"units_{units}", units) for units in range(30, 35))
OPTIONS = {
    "ricker": {"curve": 2, "f_basis": "numbers"},
    "constant, settling before spawning": {"curve": 4, "seasons": (6, 6), "spawn_month": 8, "f_basis": "sum"},
    "flat-topped": {"curve": 6, "f_basis": "z-m unweighted", "f_over_fmsy": True},
    "ricker with a power": {"curve": 9, "f_basis": "biomass", "virgin_curve": True, "growth_change": 0.1},
    "unequal seasons": SEASONS,
    "settling as they spawn": {"spawn_month": 4, "settlements": (Settlement(7),)},
    "settling at age 1": {"seasons": (6, 6), "spawn_month": 8, "settlements": (Settlement(1, 1), Settlement(8, 1))},
    "platoons and patterns": {"platoons": 3, "patterns": 2, "m_change": 0.3},
    "areas": {"areas": 2, "movement": 0.2, "shares_change": 0.5, "indices": (Index("eggs", 30, area=2),), **SEASONS},
    "pope": {"pope": True, "f_basis": "sum", "seasons": (6, 6), "selectivity_change": 0.2, "benchmark_year": 2012},
    "one sex for two": {"sexes": 1, "spawning_share": 0.5, "msy_proxy": 0.45},
    "retention by age": {"fleets": (replace(TRAWL, retention50=None, age_retention50=4), LONGLINE)},
    "bycatch and numbers": {"fleets": (TRAWL, replace(LONGLINE, in_numbers=True), BYCATCH)},
    "indices of spawning": {"indices": (*SPAWNING_INDICES, Index("power", 0, q_power=-0.3))},
    "an index in two seasons": {"indices": (Index("survey", months=(2, 11)),), "sub_seasons": 4, **SEASONS},
    "no benchmarks": {"benchmarks": False, "selectivity_change": 0.2},
    "no forecast": {"forecast_years": 0, "growth_change": -0.1},
}


@pytest.mark.parametrize("name", OPTIONS)
def test_the_past_and_the_future_match_the_plain_implementation(tmp_path, name):
    design = replace(SHORT, **OPTIONS[name])
    truth, world = write(design, tmp_path), world_of(tmp_path, NO_NOISE)
    summary, last = world.fit.summary, len(design.years) - 1
    assert {each.name: each.where for each in summary.agreement if each.difference > 2e-4} == {}
    assert len(summary.agreement) == 7 - 2 * (not design.forecast_years) - (not design.benchmarks)
    assert len(summary.series) == sum(len(index.months) for index in design.indices)
    assert summary.diagnostics["msy_is_proxy"] == bool(design.msy_proxy)
    assert estimates(world)["F_final"] == pytest.approx(truth.f[last], rel=1e-4)
    if design.benchmarks:
        assert estimates(world)["MSY"] == pytest.approx(truth.reference_points[THEIRS["MSY"]], rel=1e-4)

    limit = 0.8 * estimates(world)["MSY"]
    ours, plain = future_of(world, limit, 8), project(design, limit, 8)
    assert ours["spawning_biomass"][0] == pytest.approx(plain.ssb, rel=1e-4)
    assert ours["biomass"][0, :-1] == pytest.approx(plain.biomass[1:], rel=2e-4)
    assert ours["fishing_mortality"][0] == pytest.approx(plain.f, rel=1e-4)
    for position, fleet in enumerate(design.fishing_fleets):
        kept = ours["landings_by_fleet"][0, :, position]
        assert kept == pytest.approx(plain.kept[fleet.name], rel=1e-4)
        assert kept + ours["discards_by_fleet"][0, :, position] == pytest.approx(plain.dead[fleet.name], rel=1e-4)
    assert ours["removed"][0] + ours["beyond"][0] == pytest.approx(np.sum([*plain.dead.values()], axis=0), rel=1e-4)


def test_an_index_of_effort_or_of_deviations_is_left_out_and_said_to_be(tmp_path):
    write(replace(SHORT, indices=(Index("trawl", 2), Index("climate", 36), Index("survey"))), tmp_path)
    world = world_of(tmp_path)
    said = " ".join(remark.text for remark in world.model.remarks(world.fit, world.data))
    assert world.model.indices(world.data) == ("survey",)
    assert "trawl is left out" in said
    assert "climate is left out" in said


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"curve": 7}, r"SPAWN_RECRUIT.*the form 7 \(survivorship\), which cannot be imported"),
        ({"sex_change": 0.1}, r"history_from_f: we cannot reproduce this run: the .* of 20\d\d differs.*sex change"),
    ],
)
def test_what_we_do_not_model_is_refused_by_name(tmp_path, option, message):
    write(replace(SHORT, **option), tmp_path)
    with pytest.raises(InputError, match=message):
        world_of(tmp_path)
