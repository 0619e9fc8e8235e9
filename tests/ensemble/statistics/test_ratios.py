"""Ratios of sums, prediction intervals and precision, against what the input implies."""

import warnings

import numpy as np
import pytest
import xarray as xr

import kinsemble
from engine.monthly.cumulative import CumulativeTables
from ensemble.statistics.describe import STATISTICS, describe
from ensemble.store import Ledger, Store
from ensemble.views.sources import LiveView, SummaryView

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STEADY = {
    "mortality": {"e0": 75},
    "fertility": {"tfr": 2.2, "mean_age": 28},
    "first_year": 2000,
    "final_year": 2020,
    "burn_in": 60,
    "founders": 500,
}


def run(folder, **sweep):
    return kinsemble.run(sweep, folder / "store", workers=0, progress=False, overwrite=True)


def covers(found, truth, ends=("ci_low", "ci_high")):
    return (found.sel(statistic=ends[0]) <= truth) & (truth <= found.sel(statistic=ends[1]))


def life_tables(shared_data):
    files = {"female": "fltper_1x1.txt", "male": "mltper_1x1.txt"}
    return {sex: shared_data / "usa" / "Input" / name for sex, name in files.items()}


@pytest.mark.slow
def test_old_age_rates_are_the_inputs_and_their_intervals_cover_them(shared_data, tmp_path):
    model = {
        "mortality": life_tables(shared_data),
        "fertility": shared_data / "usa" / "Input" / "USAasfrRR.txt",
    }
    results = run(tmp_path, replicates=200, model=model, measures={"include": ["rates"]})
    old = results.summary.isel(scenario=0).sel(age=slice(85, 95)).load()
    truth = old.input_asmr.sel(statistic="mean")
    ratio = (old.asmr.sel(statistic="mean") / truth).sel(sex="male", age=[85, 90, 95]).mean("year")
    assert ratio.to_numpy() == pytest.approx(1, abs=0.03)
    coverage = covers(old.asmr, truth)
    for ages in (slice(85, 89), slice(90, 95)):
        assert 0.93 < coverage.sel(age=ages).mean() < 0.97
    for name in ("e0", "tfr"):
        truth = old[f"input_{name}"].sel(statistic="mean")
        assert 0.9 < covers(old[name], truth).mean() < 0.99
    assert abs((old.e0 - old.input_e0).sel(statistic="mean").mean()) < 0.03

    # The mean of the replicates' own rates is the wrong estimate.
    own = results.replicates.asmr.isel(scenario=0).sel(age=95, sex="male").to_numpy()
    mean_of_ratios = describe(own)[STATISTICS.index("mean")]
    assert (mean_of_ratios / old.input_asmr.sel(statistic="mean", age=95, sex="male")).mean() > 2


def test_every_ratio_is_its_numerators_sum_over_its_denominators(tmp_path):
    measures = {"include": ["pyramids", "rates", "parity", "marriage", "kin", "kin_distribution"]}
    results = run(tmp_path, replicates=8, model=STEADY, measures=measures | {"by_group": "rates"})
    own, found = results.replicates.load(), results.summary.sel(statistic="mean", drop=True).load()
    persons = own.population_by_status.sum("status")
    unmarried = own.exposure_by_status.drop_sel(status="married").sum("status")
    woman_years = own.exposure.sel(sex="female", drop=True)
    asfr = own.births.sum("replicate") / woman_years.sum("replicate")
    for name, weights in {
        "asfr": woman_years,
        "asmr_by_group": own.exposure_by_group,
        "completed_parity": own.women_aged_50,
        "parity_share": own.women_aged_50,
        "marriage_rate": unmarried,
        "mean_age_first_marriage": own.persons_first_married,
        **dict.fromkeys(("kin_count", "kin_any", "kin_loss", "kinless"), persons),
        "kin_distribution": persons,
    }.items():
        expected = (own[name] * weights).sum("replicate") / weights.sum("replicate")
        np.testing.assert_allclose(found[name], expected.transpose(*found[name].dims), 1e-5)
        assert not np.allclose(found[name], own[name].mean("replicate"), 1e-5, equal_nan=True)
    np.testing.assert_allclose(found.tfr, asfr.sum("age"), 1e-5)
    mean_age = (asfr * (asfr.age + 0.5)).sum("age") / asfr.sum("age")
    np.testing.assert_allclose(found.mean_age_childbearing, mean_age, 1e-5)


def test_the_live_view_gives_the_summarys_figures(tmp_path):
    scenarios = {"a": {}, "b": {"scale": {"event": "death", "by": "$worse", "years": [2010, 2020]}}}
    uncertainty = {"worse": {"uniform": [1, 3]}}
    run(tmp_path, replicates=12, model=STEADY, scenarios=scenarios, uncertainty=uncertainty)
    store = Store(tmp_path / "store")
    views = [kind(store, store.sweep(), Ledger(store)) for kind in (LiveView, SummaryView)]
    for name, at in (
        ("e0", {"sex": "male"}),
        ("asfr", {"year": 2015}),
        ("kin_count", {"year": 2020, "sex": "male", "kin": "parents"}),
    ):
        for contrast in (False, True):
            live, stored = (view.statistics(name, 1, at, contrast=contrast) for view in views)
            assert list(live) == list(stored) == [*STATISTICS, "pi_low", "pi_high"]
            for statistic, values in live.items():
                np.testing.assert_allclose(values, stored[statistic], rtol=1e-4, atol=1e-5)


def test_the_prediction_interval_of_e0_is_the_range_of_its_paths(shared_data, tmp_path):
    mortality = life_tables(shared_data) | {"project": "lee_carter", "until": 2019}
    model = STEADY | {"first_year": 2019, "final_year": 2060, "burn_in": 0, "mortality": mortality}
    measures = {"include": ["rates"], "years": 2060}
    results = run(tmp_path, replicates=100, model=model | {"founders": 5000}, measures=measures)
    at = {"scenario": "baseline", "year": 2060, "sex": "female"}
    e0, paths = results.summary.e0.sel(at), results.replicates.input_e0.sel(at)
    assert e0.sel(statistic=["pi_low", "pi_high"]).to_numpy() == pytest.approx(
        [83.5, 86.6], abs=0.2
    )
    assert 0.93 <= covers(e0, paths, ("pi_low", "pi_high")).mean() <= 0.97
    assert covers(e0, paths).mean() < 0.5


@pytest.mark.slow
def test_a_prediction_interval_leaves_out_the_simulations_noise(tmp_path):
    """Against large populations at the ends of the draw."""
    model = STEADY | {"scale": {"event": "birth", "by": "$births", "years": [2000, 2020]}}
    measures = {"include": ["kin"], "kin": ["children"], "year_step": 20, "age_groups": [0, 35, 45]}
    at = {"age_group": "35-44", "sex": "female", "kin": "children"}
    large = {"model": model | {"founders": 100_000}, "grid": {"births": [0.81, 1.19]}}
    ends = run(tmp_path, replicates=2, measures=measures, **large).summary.kin_count.sel(at)
    truth = ends.sel(year=2020, statistic="mean").to_numpy()
    drawn = {
        "model": model | {"founders": 1500},
        "uncertainty": {"births": {"uniform": [0.8, 1.2]}},
    }
    found = run(tmp_path, replicates=200, measures=measures, **drawn).summary.kin_count.sel(at)[0]

    def width(low, high, year=2020):
        return float(found.sel(year=year, statistic=high) - found.sel(year=year, statistic=low))

    interval = found.sel(year=2020, statistic=["pi_low", "pi_high"]).to_numpy()
    assert interval == pytest.approx(truth, abs=0.1)
    assert width("q025", "q975") > 1.3 * np.ptp(truth)
    assert width("pi_low", "pi_high", 2000) < 0.15 * width("q025", "q975", 2000)


def test_without_drawn_rates_there_is_no_prediction_interval(tmp_path):
    results = run(tmp_path, replicates=2, model=STEADY, measures={"include": ["pyramids"]})
    assert tuple(results.summary.statistic.to_numpy()) == STATISTICS


@pytest.mark.parametrize("contrast", [False, True])
def test_no_event_seen_is_no_precision(tmp_path, contrast):
    cell = {"year": 2019, "age_group": "15-19", "sex": "male", "kin": "spouse"}
    sweep = {
        "replicates": 10,
        "model": STEADY,
        "scenarios": {"a": {}, "b": {"founders": 400}},
        "measures": {"include": ["kin"], "kin": ["spouse"], "years": 2019},
        "precision": {"variable": "kin_loss", "where": cell, "within": 0.5, "max_replicates": 15}
        | {"contrast": contrast},
    }
    with pytest.warns(UserWarning, match="not met: with 15 replicates kin_loss has seen no event"):
        results = run(tmp_path, **sweep)
    found = results.summary.kin_loss.sel(cell)
    persons = results.replicates.persons_at_mid_year.sel(year=2019, age_group="15-19", sex="male")
    assert (found.sel(statistic="mean") == 0).all()
    np.testing.assert_allclose(
        found.sel(statistic="ci_high"), 3.689 / persons.sum("replicate"), 1e-3
    )


def doubts(folder, **model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(folder, replicates=4, model=model, measures={"include": ["pyramids"]})
    return [str(own.message) for own in caught if "input rates call for" in str(own.message)]


@pytest.mark.parametrize("is_exact", [True, False])
def test_a_run_that_delivers_its_input_says_nothing(tmp_path, is_exact):
    model = STEADY | {"founders": 20_000, "exact_fertility": is_exact}
    assert doubts(tmp_path, **model) == []


def test_a_run_that_misses_its_input_says_so(tmp_path):
    # Daughters inherit half of their mothers' fertility, so the fertile come to prevail.
    model = STEADY | {"founders": 20_000, "exact_fertility": False, "settings": {"alpha": 0.5}}
    [doubt] = doubts(tmp_path, **model)
    assert "The simulated births are 1" in doubt
    assert "% above" in doubt


def test_deaths_are_checked_too(tmp_path, monkeypatch):
    add = CumulativeTables.add
    monkeypatch.setattr(
        CumulativeTables, "add", lambda own, rates, rows: add(own, 1.3 * rates, rows)
    )
    found = doubts(tmp_path, **STEADY | {"founders": 20_000})
    assert [doubt.split(" are ")[0] for doubt in found] == [
        f"The simulated {event}" for event in ("births", "deaths of women", "deaths of men")
    ]


def test_plain_xarray_gives_each_ratio_with_its_denominator(tmp_path):
    run(tmp_path, replicates=2, model=STEADY, measures={"include": ["kin"]})
    replicates = xr.open_zarr(tmp_path / "store", group="replicates")
    assert set(replicates.data_vars) == {"kin_count", "kin_any", "kin_loss", "kinless"}
    assert replicates.kin_count.persons_at_mid_year.sum() > 0


def test_a_prediction_interval_holds_where_draws_change_the_size_manyfold(tmp_path):
    """In a steady state, a woman past childbearing has the drawn TFR as her children ever born."""
    model = {
        "mortality": {"e0": 85},
        "fertility": {"tfr": "$tfr", "mean_age": 28},
        "family": "realistic",
        "first_year": 2000,
        "final_year": 2000,
        "burn_in": 130,
        "founders": 1500,
    }
    sweep = {
        "replicates": 16,
        "model": model,
        "uncertainty": {"tfr": {"uniform": [1.7, 3.6]}},
        "measures": {"include": [], "age_groups": [0, 50, 70]},
        "questions": {"borne": "born(children)"},
    }
    results = kinsemble.run(sweep, tmp_path / "store", workers=0, progress=False)
    found = results.summary["borne"].sel(year=2000, age_group="50-69", sex="female").squeeze()
    drawn = results.replicates["drawn_tfr"]
    assert found.sel(statistic=["pi_low", "pi_high"]).to_numpy() == pytest.approx(
        [drawn.min().item(), drawn.max().item()], abs=0.25
    )
