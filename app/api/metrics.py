"""Prometheus metrics. Labels come from the code, never from a request."""

import os
from collections.abc import Callable, Iterator
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from models_store.errors import UnavailableError
from models_store.store import Store

# Where several API processes pool their counts. prometheus_client reads it when first imported.
SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
BUCKETS = (0.001, 0.005, 0.025, 0.05, 0.1, 0.5, 2.5, 10, 60, 600)


class Metrics:
    def __init__(self, store: Callable[[], Store]) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_StoreCollector(store))
        own: CollectorRegistry | None = self._registry
        if SHARED_FOLDER in os.environ:
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
            own = None
        durations = Histogram(
            "pdr_request_duration_seconds",
            "Time to answer a request.",
            ["method", "route", "status"],
            buckets=BUCKETS,
            registry=own,
        )
        self.duration = cache(durations.labels)
        self.recommendations = Counter("pdr_recommendations", "Patients scored.", registry=own)

    def render(self) -> bytes:
        return generate_latest(self._registry)


class _StoreCollector(Collector):
    def __init__(self, store: Callable[[], Store]) -> None:
        self._store = store

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            store = self._store()
            counts, workers = store.jobs.counts(), store.workers.last_beats()
        except UnavailableError:
            yield _database_up(False)
            return
        yield _database_up(True)
        jobs = GaugeMetricFamily("pdr_jobs", "Jobs that have not ended.", labels=["status"])
        for status, count in counts.items():
            jobs.add_metric([status], count)
        yield jobs
        beat = max((time.timestamp() for time in workers.values()), default=0)
        yield GaugeMetricFamily(
            "pdr_worker_heartbeat_timestamp_seconds", "The last beat of any worker.", beat
        )


def _database_up(up: bool) -> GaugeMetricFamily:
    return GaugeMetricFamily("pdr_database_up", "Whether the database answers.", int(up))
