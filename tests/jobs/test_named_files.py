"""What a job writes is no change to its code. What it only reads is."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path

import pytest

import calibgym
from calibgym.jobs.executors import Workers
from calibgym.jobs.fingerprint import NamedFiles
from calibgym.jobs.runner import open_runner
from calibgym.naming.user_code import load

# No seed fixes what it returns, so a saved job that was run again would be refused.
LEARNER = """
import logging, os, pathlib
{top}

def learn(number):
    os.environ["RUNS"] += str(number)
    rate, noise = pathlib.Path("rate.txt").read_text(), os.urandom(8).hex()
    {write}
    if str(number) == os.environ["STOP"]:
        raise KeyboardInterrupt
    return {{"noise": noise}}
"""
WRITERS = {
    "a log": {"write": "with open('log.txt', 'a') as log: log.write(noise)"},
    "a model beside it": {"write": "pathlib.Path(__file__).with_name('model.zip').write_text(noise)"},
    "a path in a global": {"top": "LOG = pathlib.Path('log' + '.txt')", "write": "LOG.write_text(noise)"},
    "a handler": {
        "top": "HANDLER = logging.FileHandler('log.txt', delay=True)",
        "write": "HANDLER.emit(logging.makeLogRecord({'msg': noise})); HANDLER.close()",
    },
    "a file object": {
        "top": "with open('log.txt', 'a') as LOG: pass",
        "write": "pathlib.Path(LOG.name).write_text(noise)",
    },
    "the study's own results": {"top": "RESULT = 'out/settings.json'"},
    "only in the stopped job": {"write": "number == 1 and pathlib.Path('log.txt').write_text(noise)"},
}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rate.txt").write_text("1")


@pytest.fixture
def run(monkeypatch):
    def in_a_new_process(top="", write="", stop=""):
        """The jobs that were run."""
        monkeypatch.setenv("RUNS", "")
        monkeypatch.setenv("STOP", stop)
        Path("mine.py").write_text(LEARNER.format(top=top, write=write))
        for name in [name for name in sys.modules if name.startswith("calibgym_player_")]:
            del sys.modules[name]
        learn = load("mine.py", "learn", "function")
        with open_runner({}, "out", Workers(1, None), False, lambda key: [learn]) as runner:
            runner.run("", {(number,): partial(learn, number) for number in range(3)})
        return learn.__globals__["os"].environ["RUNS"]

    return in_a_new_process


@pytest.mark.parametrize("existing", [False, True])
@pytest.mark.parametrize("writer", WRITERS)
def test_saved_jobs_are_kept_when_the_code_writes_files_of_its_own(run, writer, existing):
    if existing:
        Path("log.txt").write_text("of an earlier experiment")
    with pytest.raises(KeyboardInterrupt):
        run(**WRITERS[writer], stop="1")
    assert run(**WRITERS[writer]) == "12"
    assert run(**WRITERS[writer]) == ""


def test_a_file_that_it_only_reads_is_named_when_it_changes(run):
    run(**WRITERS["a log"])
    Path("rate.txt").write_text("2")
    with pytest.raises(calibgym.CalibgymError, match=r"\)\. rate\.txt has changed"):
        run(**WRITERS["a log"])


def test_a_source_file_that_is_edited_during_a_run_still_counts(run):
    Path("helper.py").write_text("")
    edits = {"top": "def later(): import helper", "write": "pathlib.Path('helper.py').write_text('# new')"}
    run(**edits)
    with pytest.raises(calibgym.CalibgymError, match=r"helper\.py has changed"):
        run(**edits)


def test_a_benchmark_whose_learner_saves_a_model_resumes_without_learning(monkeypatch):
    monkeypatch.setattr("calibgym.studies.benchmark.save", lambda *_: None, raising=False)
    source = "def learn(*_):\n    with open('log.txt', 'a') as log: log.write('.')\n    return lambda seen: 0"
    Path("saves.py").write_text(source)
    for _ in range(2):
        calibgym.benchmark("saves.py:learn", 1, 2, "CalibrationTree64-v0", out="out")
        assert Path("log.txt").read_text() == ".."


def test_the_stored_list_opens_wherever_the_project_is_moved_to(root):
    shutil.copytree(root / "tests/formats/files-v1", "out")
    Path("log.txt").write_text("grown since")
    files = NamedFiles(Path("out"))
    assert files.digest("log.txt") is None and files.digest("rate.txt") and files.changed() == []
    Path("out/files.json").write_text(json.dumps({"format": "calibgym-files", "format_version": 1}))
    assert NamedFiles(Path("out")).digest("log.txt")
