import copy
import json
import os
import runpy
import subprocess
import sys
import sysconfig

import numpy as np
import pytest

import calibgym
from calibgym.jobs.fingerprint import fingerprint
from calibgym.naming import user_code
from tests import users_players

NOTEBOOK = """
import calibgym
RATE = 0.5
def tilt():
    return [1 - rate for rate in [RATE]][0]
class Mine(calibgym.Forecaster):
    kinds = {"a", "b", "c", "d"}
    scale = 1
    def forecast(self, hint):
        return [tilt(), 1 - tilt()] if "a" in {"a", "e", "i"} else super().forecast(hint)
"""
DIGEST = "from calibgym.jobs.fingerprint import fingerprint; digest = fingerprint(Mine())"


def digest_of(source):
    exec(source + DIGEST, cell := {"__name__": "__main__"})
    return cell["digest"]


def test_it_is_the_same_in_another_process():
    command = [sys.executable, "-c", NOTEBOOK + DIGEST + "; print(digest)"]
    ran = subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": "7"}, capture_output=True, text=True)
    assert ran.stdout.strip() == digest_of("\n\n# moved down\n" + NOTEBOOK)


@pytest.mark.parametrize(
    "edit",
    [("RATE = 0.5", "RATE = 0.6"), ("1 - rate", "1 * rate"), ("scale = 1", "scale = 2"), ('"d"', '"z"')],
)
def test_an_edit_in_a_notebook_shows(edit):
    assert digest_of(NOTEBOOK.replace(*edit)) != digest_of(NOTEBOOK)


def test_arguments_arrays_and_closures_show():
    def made_with(rate):
        class Local(users_players.Counts):
            def forecast(self, hint):
                return [rate, 1 - rate]

        return Local()

    weights = np.zeros(5000)
    changed = weights.copy()
    changed[2500] = 1e-9
    players = [users_players.Counts(value) for value in (1, 0.5, weights, changed, [1, [2]], [[1], 2])]
    players += [users_players.Counts([weights, changed, again]) for again in (weights, changed)]
    players += [made_with(0.1), made_with(0.2), *map(calibgym.make_forecaster, ["hedging(3)", "hedging(4)"])]
    digests = list(map(fingerprint, players))
    assert len(set(digests)) == len(players)
    assert digests == list(map(fingerprint, copy.deepcopy(players)))


def test_a_player_that_holds_itself_has_one():
    player = users_players.Counts()
    player.decay = [player, player.forecast]
    assert fingerprint(player) == fingerprint(copy.deepcopy(player)) != fingerprint(users_players.Counts())


MODEL = """
import calibgym
from {package}.constants import RATE

class Mine(calibgym.Forecaster):
    def forecast(self, hint):
        from {package} import late
        return [RATE, 1 - RATE]
"""


@pytest.mark.parametrize("edited", ["model", "constants", "late", "deep"])
def test_an_edit_to_a_file_that_it_imports_shows(tmp_path, edited):
    package = tmp_path / f"package_{edited}"
    package.mkdir()
    files = {name: package / f"{name}.py" for name in ("constants", "late", "deep", "unused")}
    files["model"] = tmp_path / "model.py"
    sources = ["RATE = 0.5", "from . import deep", "", "", MODEL.format(package=package.name)]
    for path, source in zip(files.values(), sources, strict=True):
        path.write_text(source)

    def digest_after_editing(name):
        files[name].write_text(files[name].read_text() + "\nNEW = 1\n")
        return fingerprint(calibgym.make_forecaster(f"{files['model']}:Mine"))

    assert digest_after_editing("unused") == digest_after_editing("unused") != digest_after_editing(edited)


def test_a_player_that_exits_when_it_is_looked_into_has_a_new_one_each_time():
    class Exits:
        def __reduce_ex__(self, protocol):
            raise SystemExit

    assert fingerprint(Exits()) != fingerprint(Exits())


def test_a_standard_library_behind_a_link_is_not_taken_for_the_users_code(tmp_path, monkeypatch):
    library = sysconfig.get_path("stdlib")
    (link := tmp_path / "python").symlink_to(library)
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(link))
    is_installed = runpy.run_path(user_code.__file__)["is_installed"]
    assert is_installed(json.__file__) and is_installed(str(link / "json/__init__.py"))
    assert not is_installed(users_players.__file__) and not is_installed(f"{link}-mine/model.py")
