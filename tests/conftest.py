import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.places import SHARED

os.environ["KINSEMBLE_DATA"] = str(SHARED / "data" / "un")  # so that no test can download
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads would spin on the other tests' cores
gc.set_threshold(100_000)  # as the command line does

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    if not (SHARED / "data").is_dir():
        pytest.skip(f"other people's data is not part of the project; put it in {SHARED}/data")
    return SHARED / "data"


@pytest.fixture(scope="session")
def client():
    """A cluster of the user's own, which is quicker for a test than starting processes."""
    from distributed import Client

    options = {
        "processes": False,
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "protocol": "tcp",
    }
    with Client(
        **options, dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0"
    ) as own:
        yield own


# These take minutes, much of it in waiting. Started last, they would leave the cores idle.
LONGEST_FIRST = (
    *("test_jobs", "test_busy_site", "test_bad_nodes", "test_kernels", "test_time_limits"),
    *("test_faults", "test_docs", "test_run", "test_conformance", "test_commands", "test_ratios"),
    *("test_installation", "test_pages", "test_in_sweeps", "test_realistic_families"),
)


def pytest_collection_modifyitems(items):
    rank = {name: position for position, name in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))
    for item in items:
        if item.path.stem in rank:
            item.add_marker(pytest.mark.slow)
