"""--scheduler, on a real Dask cluster on loopback."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, Scheduler, SpecCluster

pytestmark = pytest.mark.slow

SHORT = "--set", "line.length_m=500", "--set", "train.stops=[]"


class Cluster:
    def __init__(self, scheduler, folder):
        self.address, self.client = scheduler.scheduler_address, Client(scheduler)
        worker = sys.executable, "-m", "dask", "worker", self.address, "--host", "127.0.0.1"
        options = "--nthreads", "1", "--no-nanny", "--no-dashboard", "--death-timeout", "60"
        self.workers = {
            name: subprocess.Popen([*worker, *options, "--name", name], cwd=folder)
            for name in ("first", "second")
        }

    def kill_when_busy(self, name):
        for _ in range(3000):
            workers = self.client.scheduler_info()["workers"]
            if any(
                work and workers[at]["name"] == name
                for at, work in self.client.processing().items()
            ):
                self.workers[name].kill()
                return True
            time.sleep(0.02)
        return False


@pytest.fixture
def cluster(tmp_path):
    options = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
    with SpecCluster(scheduler={"cls": Scheduler, "options": options}) as scheduler:
        made = Cluster(scheduler, tmp_path)
        try:
            made.client.wait_for_workers(2, timeout=120)
            yield made
        finally:
            made.client.close()
            for worker in made.workers.values():
                worker.kill()
                worker.wait()


def test_two_workers_give_the_local_results_also_when_one_is_killed(cluster, cli):
    race = "race", "rough-line", *SHORT, "--policies", "predictive,prp", "--trips", 6
    estimate = "availability", "rough-line", *SHORT, "--hours", 0.3
    local, away = cli.json(*race), ("--scheduler", cluster.address)
    assert cli.json(*race, *away) == local
    assert cli.json(*estimate, *away) == cli.json(*estimate)

    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(cluster.kill_when_busy, "first")
        assert cli.json(*race, *away) == local
        assert killing.result()
    assert len(cluster.client.scheduler_info()["workers"]) == 1


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--scheduler", "nonsense://127.0.0.1:1"), "no Dask scheduler answers"),
        (("--scheduler", "127.0.0.1:1", "--engine", "lab"), "only on this machine"),
    ],
)
def test_a_scheduler_that_cannot_serve_is_refused(options, said, cli, tmp_path):
    race = "race", "open-line", "--policies", "predictive", "--out", tmp_path / "out"
    assert said in cli.refusal(*race, *options)
    assert not (tmp_path / "out").exists()
