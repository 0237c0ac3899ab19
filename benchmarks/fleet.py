"""Processes on one PostgreSQL: `rates` with one and two of each, or many that are `idle`."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from statistics import median_low
from typing import Any

import psutil

from benchmarks.fleet_rig import Fleet, running_fleet
from benchmarks.replicates import print_table
from benchmarks.serving_rig import Server, full_load
from benchmarks.timing import timed
from service.example import example_path
from tests.support.api import post_fit

FITS = 12
# PostgreSQL reports an idle connection's counts up to ten seconds late.
WATCHED_SECONDS = 20


def rates(fleet: Fleet, seconds: float) -> None:
    trial, rows = example_path("large").read_bytes(), []
    apis: list[Any] = []

    def fit(turn: int) -> None:
        post_fit(apis[turn % len(apis)].client, trial, validation_folds=5).raise_for_status()

    for number in (1, 2):
        apis.append(fleet.api("--demo"))
        fleet.worker()
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(fit, range(4)))  # So that every worker has loaded what a fit needs.
            fitting = timed(lambda: list(threads.map(fit, range(FITS))))
            load = partial(full_load, seconds=seconds, key=fleet.key)
            done = list(threads.map(load, [Server(api.url, api.process.pid) for api in apis]))
        answered = sum(requests for requests, _ in done) / seconds
        rows.append([number, f"{answered:,.0f}", f"{60 * FITS / fitting:.0f}"])
    print_table(["of each process", "recommendations a second", "fits a minute"], rows)


def _at_rest(fleet: Fleet) -> list[object]:
    def totals() -> tuple[float, float, float]:
        postmaster, cpu = fleet.cluster.postmaster(), 0.0
        for process in (postmaster, *postmaster.children()):
            with suppress(psutil.NoSuchProcess):
                cpu += sum(process.cpu_times()[:4])
        ((done,),) = fleet.rows("SELECT sum(xact_commit + xact_rollback) FROM pg_stat_database")
        return time.monotonic(), float(done), cpu

    clients = "SELECT count(*) - 1 FROM pg_stat_activity WHERE backend_type = 'client backend'"
    before, connections = totals(), []
    for _ in range(WATCHED_SECONDS // 2):
        time.sleep(2)
        connections.append(fleet.rows(clients)[0][0])
    seconds, transactions, cpu = (now - then for now, then in zip(totals(), before, strict=True))
    fleet.check_alive()
    held = f"{median_low(connections)} (at most {max(connections)})"
    return [held, f"{transactions / seconds:.0f}", f"{cpu / seconds:.0%}"]


def idle(fleet: Fleet, apis: int, workers: int) -> None:
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda _: fleet.api(), range(apis)))
        rows = [[apis, 0, *_at_rest(fleet)]]
        list(threads.map(lambda _: fleet.worker(), range(workers)))
    rows.append([apis, workers, *_at_rest(fleet)])
    measures = ["connections", "transactions a second", "PostgreSQL's share of a core"]
    print_table(["API processes", "workers", *measures], rows)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("part", choices=["rates", "idle"])
    options.add_argument("--seconds", type=float, default=8, help="of recommendations")
    options.add_argument("--apis", type=int, default=50)
    options.add_argument("--workers", type=int, default=20)
    given = options.parse_args()
    with running_fleet() as running:
        if given.part == "rates":
            rates(running, given.seconds)
        else:
            idle(running, given.apis, given.workers)
