"""Starts a worker. `worker` may not import `app`, so calculations that need it, like reports, join here."""

from collections.abc import Callable

from hbkmr_store.settings import Settings
from hbkmr_store.store import Store
from worker import calculations
from worker.supervisor import Supervisor
from worker.task import Calculation

CALCULATIONS: dict[str, Calculation] = {**calculations.CALCULATIONS}


def work(store: Store, settings: Settings, redis: Callable[[], None] | None = None) -> None:
    Supervisor(store, settings, CALCULATIONS, redis).run()
