"""Times whole commands, from their start to the summary, on two workers."""

import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import peers
import psutil

from ensemble.cluster.local import local_cluster
from ensemble.store import Ledger, Store

WORKERS = 2
KINSEMBLE = [sys.executable, "-m", "ensemble"]
DEMO = peers.ROOT / "configs" / "demo.toml"


def timed(*arguments: object, **environment: str) -> tuple[float, dict[int, float]]:
    """Seconds, and each process's peak MB, the coordinator's first."""
    started, command = time.perf_counter(), [*KINSEMBLE, *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process, peaks = psutil.Popen(command, env=os.environ | environment, **quiet), {}

    def weigh() -> None:
        while process.returncode is None:
            with suppress(psutil.Error, OSError, TypeError):
                for own in (process, *process.children()):
                    status = Path(f"/proc/{own.pid}/status").read_text()
                    peaks[own.pid] = int(re.search(r"VmHWM:\s+(\d+)", status)[1]) / 1e3
            time.sleep(0.2)

    threading.Thread(target=weigh, daemon=True).start()
    if process.wait():
        sys.exit(f"failed: {command}")
    return time.perf_counter() - started, peaks


def ensemble(sweep: Path, store: Path, replicates: int) -> float:
    elapsed, peaks = timed(
        "run", sweep, "-o", store, "--replicates", replicates, "--workers", WORKERS
    )
    receipts = Ledger(Store(store)).receipts.values()
    model, writing = (
        sum(r.model_seconds for r in receipts),
        sum(r.seconds - r.model_seconds for r in receipts),
    )
    sizes = [path.stat().st_size for path in store.rglob("*") if path.is_file()]
    shards = sum(path.stat().st_size for path in (store / "replicates").glob("*/c.*"))
    coordinator, *workers = peaks.values()
    print(
        f"{replicates:,} USA replicates: {elapsed:.1f} s, {1 - model / WORKERS / elapsed:.1%} "
        "outside simulating and measuring\n"
        f"  each: {1e3 * model / replicates:.0f} ms in the model, {1e3 * writing / replicates:.1f} "
        f"ms writing {shards / replicates / 1e6:.2f} MB\n"
        f"  {len(sizes):,} files, {sum(sizes) / 1e9:.2f} GB; peak MB: "
        f"coordinator {coordinator:.0f}, worker {max(workers):.0f}",
        flush=True,
    )
    return elapsed


def dashboard_cost(sweep: Path, store: Path) -> None:
    """The server's processor time while a page polls it, as a share of the workers'."""
    server = psutil.Popen([*KINSEMBLE, "dashboard", str(store)], stdout=subprocess.PIPE, text=True)
    base, _, token = server.stdout.readline().split()[-1].partition("?")

    def ask(route: str, query: str = "") -> dict:
        return json.load(urllib.request.urlopen(f"{base}{route}?{token}{query}"))

    before, started = sum(server.cpu_times()[:2]), time.perf_counter()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(
            timed, "run", sweep, "-o", store, "--replicates", 500, "--workers", WORKERS
        )
        version, drawn = None, ""
        while not running.done():
            status = ask("status")
            if status.get("done") and status["version"] != version:
                version, charts = (
                    status["version"],
                    ask("charts", f"&scenario=0&kin=siblings{drawn}"),
                )
                drawn = "".join(f"&drawn={chart['shape']}" for chart in charts or ())
            time.sleep(2)
    share = (sum(server.cpu_times()[:2]) - before) / WORKERS / (time.perf_counter() - started)
    server.terminate()
    print(f"dashboard, watched throughout: {share:.1%} of the two cores", flush=True)


def dashboard_speed(store: Path, scenarios: int) -> None:
    """From the summary, and then from the replicates as during a run."""
    from ensemble.views.live import Live

    for source in ("summary", "replicates"):
        live, found = Live(Store(store)), []
        for position in (-1, -1, 0):
            started = time.perf_counter()
            live.status()
            shapes = [
                chart["shape"]
                for chart in live.charts(
                    list(range(scenarios)), position, "siblings", "female", found and found[-1][1]
                )
            ]
            found.append((time.perf_counter() - started, shapes))
        first, again, other = (f"{seconds:.2f} s" for seconds, _ in found)
        print(
            f"  dashboard from the {source}: first {first}, refresh {again}, another year {other}",
            flush=True,
        )
        (store / "run" / "summary.json").unlink(missing_ok=True)


def many_scenarios(folder: Path) -> None:
    levels = [round(1.5 + step / 100, 2) for step in range(100)]
    (folder / "grid.toml").write_text(
        "[model]\nmortality.e0 = 70\nfertility.mean_age = 28\nfirst_year = 2001\nfinal_year = "
        "2020\nfounders = 300\n"
        "exact_fertility = false\n[measures]\ninclude = ['pyramids', 'rates', "
        f"'kin']\n[grid]\nfertility.tfr = {levels}"
    )
    elapsed = timed("run", folder / "grid.toml", "-o", folder / "grid", "--workers", WORKERS)[0]
    print(f"100 scenarios of 100 small replicates: {elapsed:.0f} s")
    dashboard_speed(folder / "grid", 3)


def scheduler_cost(folder: Path) -> None:
    with local_cluster(folder, WORKERS) as executor:
        list(executor.map(abs, range(50)))
        before = time.process_time()
        list(executor.map(abs, range(2000)))
        print(
            f"scheduler and coordinator: {(time.process_time() - before) / 2:.2f} ms of one core a "
            "task",
            flush=True,
        )


def start_up(folder: Path) -> None:
    print(f"--help: {statistics.median(timed('--help')[0] for _ in range(5)):.2f} s")
    cache = {"KINSEMBLE_CACHE": str(folder / "cache")}
    cold, *warm = (
        timed("run", DEMO, "-o", folder / "demo", "--overwrite", **cache)[0] for _ in range(4)
    )
    report = timed("report", folder / "demo", "-o", folder / "demo.html", **cache)[0]
    run = statistics.median(warm)
    print(
        f"demo: {run:.1f} s, and {report:.1f} s for its report; first compilation: "
        f"{cold - run:.1f} s",
        flush=True,
    )


def main() -> None:
    parser = peers.parser(__doc__)
    parser.add_argument("parts", nargs="*", help="of: start, thousand, ten-thousand, dashboard")
    options, scratch = parser.parse_args(), tempfile.TemporaryDirectory()
    parts, folder = (
        options.parts or ["start", "thousand", "ten-thousand", "dashboard"],
        Path(scratch.name),
    )
    peers.writable_copy(options.usa, folder / "usa")
    sweep = folder / "usa.toml"
    sweep.write_text('[model]\nsup = "usa/socsim_USA.sup"\nfinal_year = 2020')
    timed("run", sweep, "-o", folder / "compiled", "--replicates", 2)
    if "start" in parts:
        start_up(folder)
        scheduler_cost(folder)
    if "thousand" in parts or "ten-thousand" in parts:
        thousand = ensemble(sweep, folder / "thousand", 1000)
        shutil.rmtree(folder / "thousand")
    if "ten-thousand" in parts:
        print(
            f"  {ensemble(sweep, folder / 'more', 10_000) / thousand:.1f} times the time of 1,000"
        )
        dashboard_speed(folder / "more", 1)
        shutil.rmtree(folder / "more")
    if "dashboard" in parts:
        dashboard_cost(sweep, folder / "watched")
        many_scenarios(folder)


if __name__ == "__main__":
    main()
