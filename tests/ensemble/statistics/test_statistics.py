import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import ensemble
from engine.inputs import Inputs
from ensemble.models import Context
from ensemble.statistics import samples
from ensemble.statistics.describe import STATISTICS, describe
from ensemble.sweep import Runner, load_sweep
from tests.support.studies import near_share
from tests.support.sweeps import SMALL, TWO_SCENARIOS, assert_same_results, write_sweep


def by_numpy(values):
    values = values.astype(float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mean, sd, n = (
            np.nanmean(values, 0),
            np.nanstd(values, 0, ddof=1),
            (~np.isnan(values)).sum(0),
        )
        se = sd / np.sqrt(n)
        margin = stats.t.ppf(0.975, n - 1) * se
        shares, is_gappy = [0.025, 0.25, 0.5, 0.75, 0.975], (n > 0) & (n < len(values))
        quantiles = np.quantile(values, shares, axis=0)
        quantiles[:, is_gappy] = np.nanquantile(values[:, is_gappy], shares, axis=0)  # slow
    return np.array([mean, sd, se, mean - margin, mean + margin, *quantiles, n])


@pytest.mark.parametrize("count", [1, 2, 7, 3000])
def test_statistics_equal_numpys_and_leave_out_what_is_missing(count):
    rng = np.random.default_rng(count)
    values = rng.normal(1000, 1, (count, 9, 8)).astype(np.float32)
    values[rng.random(values.shape) < np.linspace(0, 1, 8)] = np.nan
    np.testing.assert_allclose(describe(values), by_numpy(values), rtol=1e-9)


def runner(content, scenario=0):
    loaded = load_sweep(content)
    return Runner(loaded.sweep, scenario, Context(Inputs(frozen=loaded.inputs)))


def test_the_intervals_cover_a_known_value_95_times_in_100():
    model = {
        "mortality": {"e0": 60},
        "fertility": {"tfr": 3, "mean_age": 28},
        "first_year": 1,
        "final_year": 1,
        "burn_in": 0,
        "founders": 6000,
    }
    own = runner({"model": model, "measures": {"include": ["rates"]}})
    tfr = np.array([own.run(replicate)[1]["tfr"][0] for replicate in range(4000)]).reshape(5, 800)
    found = dict(zip(STATISTICS, describe(tfr), strict=True))
    assert near_share((found["ci_low"] < 3) & (found["ci_high"] > 3), 0.95)
    # With five replicates, the normal distribution's 1.96 would be too narrow.
    assert not near_share(abs(found["mean"] - 3) < 1.96 * found["se"], 0.95)


def test_pairing_cuts_the_variance_of_a_difference_to_under_a_quarter(shared_data):
    content = {
        "model": {"sup": shared_data / "usa" / "socsim_USA.sup", "final_year": 2020},
        "measures": {"include": ["pyramids"], "years": [1979, 2020]},
        "scenarios": {
            "baseline": {},
            "fewer": {"scale": {"event": "birth", "by": 0.95, "years": [1980, 2020]}},
        },
    }
    runners = [runner(content, scenario) for scenario in (0, 1)]
    baseline, fewer = (
        np.array([own.run(n)[1]["total_population"] for n in range(60)]) for own in runners
    )
    assert (baseline[:, 0] == fewer[:, 0]).all()
    assert (fewer - baseline)[:, -1].var() <= (fewer[:, -1].var() + baseline[:, -1].var()) / 4


# Tiles of several chunks, of part of one, and of one that is spilled to disk.
@pytest.mark.parametrize("tile_values", [2**24, 10_000, 2_500])
def test_the_summary_and_the_contrasts_are_those_of_the_replicates(
    tmp_path, monkeypatch, tile_values
):
    monkeypatch.setattr(samples, "TILE_VALUES", tile_values)
    text = SMALL.replace('"rates"]', '"rates"]\nyears = [1990, 2010]') + TWO_SCENARIOS
    results = ensemble.run(write_sweep(tmp_path, text), tmp_path / "s", workers=0, progress=False)
    assert len(results.summary.data_vars) == 14
    replicates = results.replicates.load()
    for name, values in replicates.items():
        for scenario, own in enumerate(values.to_numpy()):
            for found, expected in (
                (results.summary, by_numpy(own)),
                (results.contrasts, by_numpy(own - values.to_numpy()[0])),
            ):
                is_ratio = found[name].attrs["estimator"] == "ratio of sums"
                assert is_ratio == (name in ("asfr", "asmr", "tfr", "mean_age_childbearing", "e0"))
                rows = [1, 5, 6, 7, 8, 9] if is_ratio else slice(None)
                np.testing.assert_allclose(
                    found[name][scenario, rows], expected[rows], rtol=1e-6, atol=1e-9
                )
    deaths, exposure = (
        replicates[name].to_numpy().astype(float) for name in ("deaths", "exposure")
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        pooled = deaths.sum(1) / exposure.sum(1)
        without_each = (deaths.sum(1, keepdims=True) - deaths) / (
            exposure.sum(1, keepdims=True) - exposure
        )
    for found, mean, left_out in (
        (results.summary.asmr[1], pooled[1], without_each[1]),
        (results.contrasts.asmr[1], pooled[1] - pooled[0], without_each[1] - without_each[0]),
    ):
        np.testing.assert_allclose(found.sel(statistic="mean"), mean, rtol=1e-4, atol=1e-6)
        se = left_out.std(axis=0) * np.sqrt(5)
        np.testing.assert_allclose(found.sel(statistic="se"), se, rtol=1e-4, atol=1e-6)
    contrast = results.contrasts["total_population"].sel(scenario="fewer", statistic="mean")
    assert (contrast.sel(year=slice(None, 2004)) == 0).all()
    assert contrast.sel(year=2010) < 0


PRECISION = (
    '[precision]\nvariable = "tfr"\nwhere = {{ year = 2010 }}\nwithin = 0.35\nmax_replicates = {}\n'
)


def test_a_precision_target_stops_at_the_same_count_however_it_is_run(tmp_path, client):
    sweep = write_sweep(tmp_path, SMALL + PRECISION.format(500))
    other = write_sweep(
        tmp_path,
        SMALL.replace("batch_size = 2", "batch_size = 7") + PRECISION.format(500),
        "other.toml",
    )
    found = (
        ensemble.run(sweep, tmp_path / "a", client=client, progress=False)
        .summary["tfr"]
        .sel(year=2010)[0]
    )
    assert found.sel(statistic="ci_high") - found.sel(statistic="mean") <= 0.35
    assert 10 < found.sel(statistic="n") < 500

    capped = write_sweep(tmp_path, other.read_text().replace("500", "12"), "capped.toml")
    with pytest.warns(UserWarning, match="not met: with 12 replicates"):
        ensemble.run(capped, tmp_path / "b", client=client, progress=False)
    ensemble.run(other, tmp_path / "b", workers=1, progress=False)
    assert_same_results(tmp_path / "a", tmp_path / "b")


def test_drawn_rates_vary_by_replicate_and_are_shared_by_scenarios(tmp_path, client):
    rows = np.exp(np.cumsum(np.random.default_rng(1).normal(-0.02, 0.05, 21)))
    (tmp_path / "mx.csv").write_text(
        "year,age,female,male\n"
        + "".join(
            f"{1985 + y},{a},{level * (r := 1e-4 * np.exp(0.08 * a))},{level * r * 2}\n"
            for y, level in enumerate(rows)
            for a in range(111)
        )
    )
    text = SMALL.replace(
        "mortality.e0 = 60", 'mortality = { file = "mx.csv", project = "lee_carter" }'
    )
    text += TWO_SCENARIOS + "[uncertainty]\nfertility.tfr = { uniform = [2, 3] }"
    found = ensemble.run(
        write_sweep(tmp_path, text), tmp_path / "s", client=client, progress=False
    ).replicates
    xr.testing.assert_allclose(
        found["input_tfr"].sel(year=2000, drop=True), found["drawn_fertility_tfr"]
    )
    assert len(set(found["drawn_fertility_tfr"].to_numpy().ravel())) == 6
    e0 = found["input_e0"].sel(sex="female")
    assert (e0[0] == e0[1]).all()
    assert [len(set(e0[0].sel(year=year).to_numpy())) for year in (2005, 2006)] == [1, 6]
