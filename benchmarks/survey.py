"""Importing and mapping a large survey, beside Polars reading the same file."""

import multiprocessing
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks._commands import railhop

TRIPS, SCANS, HEARD = 100, 20_000, 5
LINE_M, SPACING_M = 20_000, 250
ROUNDS = 7
"""Each times all three in turn, since one timing can be a quarter off."""


def write_log(path: Path) -> None:
    """Ten million rows: on each scan, the nearest five of 84 APs."""
    random = np.random.default_rng(1)
    with path.open("wb") as file:
        for trip in range(TRIPS):
            scan = np.arange(SCANS).repeat(HEARD)
            position_m = (scan + trip / TRIPS) * LINE_M / SCANS
            ap = np.rint(position_m / SPACING_M).astype(int) + np.tile(np.arange(HEARD), SCANS)
            distance_m = np.abs((ap - HEARD // 2) * SPACING_M - position_m).clip(min=5)
            columns = {
                "trip": f"trip-{trip}",
                "t_s": (1.7e9 + trip * 3600 + scan * 0.05).round(2),
                "pos_m": position_m.round(1),
                "ap": "ap" + pl.Series(ap).cast(pl.String),
                "rss_dbm": random.normal(-14 - 20 * np.log10(distance_m), 3).round(1),
            }
            pl.DataFrame(columns).write_csv(file, include_header=trip == 0)


def read_s(path: Path) -> float:
    start_s = time.perf_counter()
    pl.read_csv(path)
    return time.perf_counter() - start_s


def run() -> Iterator[str]:
    # Work is kept out of this process, whose memory would count toward its children's peaks.
    helper = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, helper:
        log, store = Path(folder, "log.csv"), Path(folder, "store")
        helper.submit(write_log, log).result()
        os.sync()
        rounds = []
        for _ in range(ROUNDS):
            shutil.rmtree(store, ignore_errors=True)
            polars_s = helper.submit(read_s, log).result()
            added, mapped = railhop("survey", "add", store, log), railhop("map", store)
            rounds.append((polars_s, added.wall_s, mapped.wall_s))
        polars_s, add_s, map_s = np.median(rounds, axis=0)
        yield (
            f"10 million rows: import {add_s:.2f} s, map {map_s:.2f} s, Polars {polars_s:.2f} s, "
            f"ratio {(add_s + map_s) / polars_s:.1f}"
        )
        for trip in list(store.glob("trips/*")):
            for copy in range(9):
                trip.with_stem(f"{trip.stem}-{copy}").hardlink_to(trip)
        large = railhop("map", store)
        yield f"100 million rows: map {large.wall_s:.1f} s, {large.peak_mb:.0f} MB"
