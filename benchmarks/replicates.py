"""Seeded replicates on every core, and their results as a Markdown table."""

import argparse
import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed

T = TypeVar("T")


def parser(description: str | None, replicates: int) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--replicates", type=int, default=replicates)
    options.add_argument("--seed", type=int, default=0)
    return options


def replicate(run: Callable[[np.random.Generator], T], name: str, count: int, seed: int) -> list[T]:
    """`name` gives each row of a table draws of its own."""
    streams = np.random.default_rng([seed, zlib.crc32(name.encode())]).spawn(count)
    results: list[T] = Parallel(n_jobs=-1)(delayed(run)(stream) for stream in streams)
    return results


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
