"""Real processes and a real Dask cluster, on loopback."""

import importlib.util
import os
import pickle
import random
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest
from pandas.testing import assert_frame_equal

import calibgym
from calibgym.jobs import executors
from calibgym.jobs.runner import open_runner
from tests import users_players

MODEL = """
import functools

import calibgym
import {neighbour}
from {neighbour} import even


@functools.lru_cache(maxsize=8)
def depth(n):
    return n and 1 + depth(n - 1)


class Mine(calibgym.Forecaster):
    def forecast(self, hint):
        print("chatter")
        return calibgym.Mixture([even(), {neighbour}.TILTED], [1 / depth(4), 3 / 4])
"""

# It has no `if __name__ == "__main__"`, and its player lives in the script.
SCRIPT = """
import ctypes, os, sys
import calibgym

class Sleeper(calibgym.Forecaster):
    def forecast(self, hint):
        if "HOLD" in os.environ:
            open(f"busy-{os.getpid()}", "w").close()
            ctypes.PyDLL(None).sleep(600)  # one long call that keeps the GIL
        return [0.25, 0.75]

players = ["hierarchical", "uniform", Sleeper]
table = calibgym.tournament(players, "iid", 2, 16, games=4, out=sys.argv[1], jobs=int(sys.argv[2]))
print(table.to_csv())
"""


@pytest.fixture
def players(tmp_path):
    """Every kind of player, one of them from files that no longer exist."""
    neighbour = f"neighbour_of_{tmp_path.name}"
    (tmp_path / f"{neighbour}.py").write_text("TILTED = [0.3, 0.7]\ndef even(): return [0.5, 0.5]")
    (tmp_path / "model.py").write_text(MODEL.format(neighbour=neighbour))
    from_file = calibgym.make_forecaster(f"{tmp_path / 'model.py'}:Mine")
    for path in tmp_path.glob("*.py"):
        path.unlink()
    return [
        "hierarchical",
        from_file,
        users_players.DrawsByName,
        users_players.DrawsNormals,
        users_players.SeededInInit(seed=None),
        users_players.Raises,
    ]


def table_of(players, **where):
    return calibgym.tournament(players, ["greedy", users_players.Coin], 2, 24, games=4, **where)


def worst_of(players, **where):
    return calibgym.tournament(players[1], "worst", 2, 4, games=2, budget=100, **where)


def test_threads_and_processes_give_the_same_table(players, capfd):
    expected = table_of(players)
    assert (expected.status == "ok").sum() == 10
    with ThreadPoolExecutor(4) as threads:
        assert_frame_equal(table_of(players, executor=threads), expected, check_exact=True)
    capfd.readouterr()
    assert_frame_equal(table_of(players, jobs=2), expected, check_exact=True)
    out, err = capfd.readouterr()
    assert "chatter" in err and not out


def test_a_dask_cluster_gives_the_same_results(players, cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    stress = (
        "stress",
        users_players.spec("DrawsFromRng"),
        "-d",
        2,
        "-T",
        8,
        "--budget",
        500,
        "--no-compare",
        "--json",
    )
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"}, local_directory=tmp_path,
    ) as cluster:  # fmt: skip
        table = table_of(players, executor=cluster.scheduler_address)
        worst = worst_of(players, executor=cluster.scheduler_address)
        remote = cli(*stress, "--scheduler", cluster.scheduler_address)
    assert_frame_equal(table, table_of(players), check_exact=True)
    assert_frame_equal(worst, worst_of(players), check_exact=True)
    assert worst.status[0] == "ok"
    assert (remote.status, remote.out) == (0, cli(*stress).out)


def test_a_lost_dask_worker_is_waited_for_aloud_and_costs_only_its_unfinished_job(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    notes, log = [], tmp_path / "log"
    monkeypatch.setattr(executors, "note", notes.append)
    monkeypatch.setattr(executors, "WATCH_SECONDS", 0.05, raising=False)

    def job(number):
        with log.open("a") as file:
            file.write(str(number))
        while len(log.read_text()) == 4:  # the last job, until it has been started again
            time.sleep(0.05)
        return {"number": number}

    def study(address):
        with open_runner({}, tmp_path / "out", executors.Workers(1, address), False) as runner:
            return runner.run("jobs", {(number,): partial(job, number) for number in range(4)})

    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, processes=True,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"}, local_directory=tmp_path,
    ) as cluster, ThreadPoolExecutor(1) as thread:  # fmt: skip
        running = thread.submit(study, cluster.scheduler_address)
        wait_until(lambda: len(notes) == 1)
        cluster.scale(1)
        wait_until(lambda: len(list(tmp_path.glob("out/cells/*.json"))) == 3 and len(log.read_text()) == 4)
        time.sleep(0.5)  # for the scheduler to hear that they were let go
        os.kill(cluster.workers[0].pid, signal.SIGKILL)  # its nanny starts another
        assert len(running.result(300)) == 4
    assert len(log.read_text()) == 5
    assert len(notes) == 2 and "no workers: waiting for `dask worker tcp://127.0.0.1" in notes[1]


def test_an_address_that_is_no_schedulers_is_one_line(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.1)
    ran = cli("tournament", "--scheduler", "nonsense://127.0.0.1")
    assert ran.status == 2 and ran.err.count("\n") == 1 and "cannot reach a Dask scheduler" in ran.err


def test_a_killed_worker_loses_nothing_and_a_crashing_player_fails_alone(tmp_path):
    players = {
        "once": users_players.KillsItsWorker(tmp_path / "killed"),
        "always": users_players.KillsItsWorker,
        "other": "uniform",
    }
    table = calibgym.tournament(players, "iid", 2, 8, games=2, jobs=2)
    assert (tmp_path / "killed").exists()
    assert table.status.tolist() == ["ok", "failed", "ok"]
    assert "its worker died" in table.message[1]
    assert table.error[0] == calibgym.play(users_players.Counts, "iid", 2, 8, games=2).dce.mean()


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_run_leaves_no_worker_and_resumes_to_the_same_table(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py"]
    with subprocess.Popen([*command, "cut", "2"], cwd=tmp_path, env=os.environ | {"HOLD": ""}) as run:
        try:
            wait_until(lambda: len(list(tmp_path.glob("cut/cells/*.json"))) == 2 or run.poll() is not None)
            wait_until(lambda: any(tmp_path.glob("busy-*")) or run.poll() is not None)
            workers = psutil.Process(run.pid).children(recursive=True)
        finally:
            os.kill(run.pid, signal.SIGKILL)
    assert len(workers) >= 2
    wait_until(lambda: all(map(has_ended, workers)))
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("cut/cells/*.json")}

    resumed = subprocess.run([*command, "cut", "1"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert all(path.stat().st_mtime_ns == written for path, written in saved.items())

    class Sleeper(calibgym.Forecaster):
        def forecast(self, hint):
            return [0.25, 0.75]

    undisturbed = calibgym.tournament(["hierarchical", "uniform", Sleeper], "iid", 2, 16, games=4)
    assert resumed.stdout.strip() == undisturbed.to_csv().strip()


def test_a_job_that_cannot_be_packed_or_opened_says_why(monkeypatch):
    days = (day for day in range(3))
    with pytest.raises(calibgym.CalibgymError, match=r"cannot be sent to a worker.*generator"):
        pickle.loads(pickle.dumps(executors.PortableJob(lambda: next(days))))()
    exits = type("Exits", (), {"__reduce_ex__": lambda self, protocol: sys.exit()})
    with pytest.raises(calibgym.CalibgymError, match="cannot be sent to a worker: SystemExit"):
        pickle.loads(pickle.dumps(executors.PortableJob(exits())))()
    packed = pickle.dumps(executors.PortableJob(dict))
    assert pickle.loads(packed)() == {}
    monkeypatch.setattr(executors, "__version__", "99")
    with pytest.raises(calibgym.CalibgymError, match="the worker runs calibgym 99"):
        pickle.loads(packed)()


def test_dasks_own_draws_take_none_of_a_players_numbers():
    pytest.importorskip("distributed")
    gone = [name for name in executors._DRAWING_MODULES if not importlib.util.find_spec(name)]
    assert not gone, f"Dask has moved {gone}: find where it now draws from `random`, and list that"
    from dask.sizeof import sizeof
    from distributed.protocol import compression

    executors._open(pickle.dumps(int), executors._versions())
    before = random.getstate()
    sizeof(list(range(100)))
    compression.byte_sample(memoryview(bytes(10_000)), 10, 5)
    assert random.getstate() == before
