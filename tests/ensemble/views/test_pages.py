"""The dashboard and the report, in a real browser."""

import os
import re
import shutil
import urllib.error
import urllib.request
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import ensemble
from ensemble.store import Store
from ensemble.views.dashboard import serving
from tests.support.places import ROOT, missing
from tests.support.sweeps import (
    SMALL,
    TWO_SCENARIOS,
    kinsemble,
    slow_sweep,
    start,
    wait_for,
    write_sweep,
)

HOSTILE = "</script><img src=x onerror=alert(1)> $$x$$"
WITH_KIN = SMALL.replace('"rates"]', '"rates", "kin"]').replace("burn_in = 40", "burn_in = 140")
SCENARIOS = TWO_SCENARIOS.replace("scenarios.fewer", f"scenarios.'{HOSTILE}'")
SERIES = """index => {
  const plot = document.querySelectorAll("figure")[index].querySelector("[class^=bk-]")
  const view = [...Bokeh.index].find((view) => view.el === plot)
  const source = view?.model.document.get_model_by_name("series0")
  return source ? Array.from(source.data.mid) : null
}"""
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        missing("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@contextmanager
def visiting(browser, url):
    """The page may show no error, open no dialog, and ask for nothing from elsewhere."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 900}), []
    home = url.partition("?")[0]
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on(
        "request",
        lambda request: (
            request.url.startswith((home, "data:", "blob:")) or faults.append(request.url)
        ),
    )
    page.goto(url)
    try:
        yield page
        assert faults == []
    finally:
        page.close()


def series(page, title):
    titles = page.locator("figcaption b").all_text_contents()
    return page.evaluate(SERIES, next(at for at, own in enumerate(titles) if title in own))


def url_in(line):
    return re.search(r"http://\S+", line)[0]


def test_the_dashboard_follows_a_running_sweep(browser, tmp_path):
    (sweep, flag), store = slow_sweep(tmp_path, 150, 0.4, WITH_KIN, SCENARIOS), tmp_path / "s"
    watcher = start("dashboard", store, env=os.environ | {"SSH_CONNECTION": "x"})
    processes = [watcher]
    try:
        with visiting(browser, url_in(watcher.stdout.readline())) as page:
            assert "ssh -N -L" in watcher.stdout.readline()
            expect(page.locator("#state")).to_have_text("empty")
            processes.append(run := start("run", sweep, "-o", store, "--dashboard", "--workers", 2))
            assert (
                "kinsemble" in urllib.request.urlopen(url_in(run.stdout.readline())).read().decode()
            )
            expect(page.locator("#state")).to_have_text("running")
            expect(page.locator("figure canvas").first).to_be_visible()
            expect(page.locator("#workers")).to_have_text("2")
            expect(page.locator("#left")).to_have_text(re.compile(r"\d+ (s|min)"))
            done, tfr = page.inner_text("#done"), wait_for(lambda: series(page, "fertility"))
            expect(page.locator("#done")).not_to_have_text(done)
            wait_for(lambda: np.nansum(series(page, "fertility") or tfr) != np.nansum(tfr))
            assert HOSTILE in page.inner_text("#scenarios")
            assert page.locator("img").count() == 0

            dask = browser.new_page()
            dask.goto(page.get_attribute("#dask", "href"))
            expect(dask.locator("canvas").first).to_be_visible()
            dask.close()

            psutil.Process(run.pid).suspend()
            expect(page.locator("#state")).to_have_text("stalled")
            psutil.Process(run.pid).resume()
            flag.unlink()
            expect(page.locator("#state")).to_have_text("finished")
            expect(page.locator("#done")).to_have_text("300 of 300")

            summary = ensemble.open_results(store).summary.sel(statistic="mean", year=2003)
            page.locator("#time input").fill("3")
            page.select_option("#kin select", "children")
            page.select_option("#sex select", "male")
            page.locator("#scenarios input").first.uncheck()
            expect(page.locator("#legend")).to_have_text(HOSTILE)
            expect(
                page.locator("figcaption b", has_text="living children, men, 2003")
            ).to_be_visible()
            women = summary["population"].sel(scenario=HOSTILE, sex="female").to_numpy().repeat(2)
            wait_for(lambda: series(page, "Population at mid-year, 2003") == pytest.approx(women))
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def test_failures_are_shown_with_their_causes_and_the_store_is_left_alone(
    browser, tmp_path, client
):
    (tmp_path / "h.py").write_text("def h(pause):\n    raise ValueError('<b>no</b>')")
    sweep = write_sweep(tmp_path, SMALL.replace("[model]", '[model]\nhook = "h.py:h"'))
    with pytest.raises(ensemble.ReplicatesFailedError):
        ensemble.run(sweep, tmp_path / "s", client=client, progress=False)
    before = {path: path.stat().st_mtime_ns for path in (tmp_path / "s").rglob("*")}
    with serving(Store(tmp_path / "s"), 0) as (line, *_):
        url = url_in(line)
        assert url.startswith("http://127.0.0.1:")
        for route in ("", "status", "charts?token=wrong", "bokeh.js"):
            with pytest.raises(urllib.error.HTTPError, match="403"):
                urllib.request.urlopen(url.partition("?")[0] + route)
        with visiting(browser, url) as page:
            expect(page.locator("#state")).to_have_text("failed")
            expect(page.locator("#failures td").nth(3)).to_contain_text("ValueError: <b>no</b>")
            expect(page.locator("#empty")).to_be_visible()
    assert {path: path.stat().st_mtime_ns for path in (tmp_path / "s").rglob("*")} == before


def test_the_report_works_offline(browser, tmp_path, client):
    results = ensemble.run(
        write_sweep(tmp_path, WITH_KIN + SCENARIOS), tmp_path / "s", client=client, progress=False
    )
    kinsemble("report", tmp_path / "s", "-o", tmp_path / "report.html")
    with visiting(browser, (tmp_path / "report.html").as_uri()) as page:
        headings = "Headline results|Trends|Contrasts|Age structure|Living kin|Kin loss"
        headings += "|Input against realised rates|Convergence|Provenance"
        assert page.locator("h2").all_text_contents() == headings.split("|")
        expect(page.locator("figure .bk-Figure")).to_have_count(page.locator("figure").count())
        assert HOSTILE in page.inner_text("table")
        assert page.locator("img").count() == 0
        page.locator(".noUi-handle").press("ArrowLeft")
        women = results.summary["population"].sel(statistic="mean", year=2009, sex="female")[0]
        wait_for(
            lambda: (
                series(page, "Population at mid-year") == pytest.approx(women.to_numpy().repeat(2))
            ),
            10,
        )


@pytest.mark.parametrize(
    ("name", "title"),
    [("multistate", "in each state, B"), ("virtual_population", "Survivors by age")],
)
def test_the_other_models_have_both_pages(browser, tmp_path, client, name, title):
    ensemble.run(
        ROOT / "configs" / f"{name}.toml",
        tmp_path / "s",
        client=client,
        progress=False,
        replicates=3,
    )
    kinsemble("report", tmp_path / "s", "-o", tmp_path / "report.html")
    with serving(Store(tmp_path / "s"), 0) as (line, *_):
        for url in (url_in(line), (tmp_path / "report.html").as_uri()):
            with visiting(browser, url) as page:
                expect(
                    page.locator("figure", has_text=title).first.locator("canvas").first
                ).to_be_visible()
                assert max(wait_for(lambda: series(page, title))) > 0


def test_the_dashboard_drops_the_charts_of_a_sweep_that_is_overwritten(browser, tmp_path, client):
    def run(text):
        sweep = write_sweep(tmp_path, text)
        ensemble.run(sweep, tmp_path / "s", client=client, progress=False, overwrite=True)

    run(SMALL)
    with serving(Store(tmp_path / "s"), 0) as (line, *_), visiting(browser, url_in(line)) as page:
        expect(page.locator("figure")).to_have_count(6)
        run(SMALL.replace(', "rates"', ""))
        expect(page.locator("figure")).to_have_count(3)
