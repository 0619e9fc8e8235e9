"""Dask's scheduler as we run it: behind TLS, with its dashboard on loopback."""

from typing import Any

from distributed import Scheduler
from distributed.security import Security
from tornado.web import Application

from ensemble.cluster.worker import LOOPBACK


def scheduler_spec(security: Security, network: dict[str, str]) -> dict[str, Any]:
    """Dask's own dashboard has no password, so it listens on loopback alone."""
    options = {"protocol": "tls", "security": security, "port": 0, **network}
    return {"cls": _scheduler, "options": options | {"dashboard_address": f"{LOOPBACK}:0"}}


def _scheduler(**options: Any) -> Scheduler:
    scheduler = Scheduler(dashboard=False, **options)
    scheduler.http_application.add_application(_DashboardOnDemand(scheduler))
    return scheduler


class _DashboardOnDemand(Application):
    """Setting up the dashboard takes half a second, and most runs never show it."""

    def __init__(self, scheduler: Scheduler) -> None:
        super().__init__()
        self._scheduler, self._is_set_up = scheduler, False

    def find_handler(self, *_: Any, **__: Any) -> Any:
        """Finds none. Dask then asks the next application, which is the one added here."""
        if not self._is_set_up:
            from distributed.dashboard.scheduler import connect

            self._is_set_up, scheduler = True, self._scheduler
            connect(scheduler.http_application, scheduler.http_server, scheduler)
