import io
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import calibgym
from calibgym import CalibgymError
from calibgym.players.policies.agent_folder import load_agent, save_agent

KEPT = Path(__file__).parents[2] / "formats/agent-v1"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(KEPT / "adversary", tmp_path / "agent"))


@pytest.mark.parametrize("name", ["adversary", "forecaster", "shortlist", "menu"])
def test_a_version_1_agent_plays_as_it_did(name):
    expected = json.loads((KEPT / "games.json").read_text())[name]
    sides = ("hierarchical", KEPT / name) if name in ("adversary", "shortlist") else (KEPT / name, "greedy")
    assert calibgym.play(*sides, games=4).dce.tolist() == pytest.approx(expected, abs=1e-9)


def test_an_agent_samples_unless_told_otherwise(folder):
    games = [
        calibgym.play("uniform", calibgym.make_adversary(folder, **mode), games=9, record=True).outcomes
        for mode in ({}, {"mode": "argmax"})
    ]
    assert [len(np.unique(outcomes, axis=0)) > 1 for outcomes in games] == [True, False]


def edit_card(folder, **changes):
    card = json.loads((folder / "card.json").read_text()) | changes
    (folder / "card.json").write_text(
        json.dumps({key: value for key, value in card.items() if value != "gone"})
    )


def test_a_held_outcome_lasts_its_days(folder):
    edit_card(folder, hold=3)
    outcomes = calibgym.play("uniform", folder, horizon=60, record=True).outcomes.reshape(-1, 3)
    assert np.ptp(outcomes, axis=1).max() == 0 < np.ptp(outcomes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 5}, "upgrade calibgym"),
        ({"format": "other"}, "not a calibgym agent file"),
        ({"role": "gone"}, "it lacks 'role'"),
        ({"role": "forecaster"}, "unknown action"),
        ({"policy": "mlp"}, "damaged"),
        ({"hold": 0}, "hold must be at least 1"),
        ({"n_outcomes": 10**9}, "past the limit"),
        ({"mode": "best"}, "unknown mode"),
        ({"weights_sha256": "0"}, "not the file that card.json describes"),
    ],
)
def test_a_damaged_card_is_refused(folder, changes, message):
    edit_card(folder, **changes)
    with pytest.raises(CalibgymError, match=message):
        calibgym.make_adversary(folder)


@pytest.mark.parametrize("file", ["card.json", "weights.npz"])
@pytest.mark.parametrize("kept_bytes", [None, 0, 200])
def test_a_missing_or_cut_file_is_named(folder, file, kept_bytes):
    content = (folder / file).read_bytes()
    (folder / file).unlink()
    if kept_bytes is not None:
        (folder / file).write_bytes(content[:kept_bytes])
    with pytest.raises(CalibgymError, match=file):
        calibgym.make_adversary(folder)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_is_never_run(folder):
    np.savez(folder / "weights.npz", row=np.array([Trap(folder / "ran")]))
    with pytest.raises(CalibgymError, match="damaged"):
        calibgym.make_adversary(folder)
    assert not (folder / "ran").exists()


def claim_a_giant_array(folder):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f4", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    with zipfile.ZipFile(folder / "weights.npz", "w") as archive:
        archive.writestr("row.weight.npy", header.getvalue())


def test_a_claim_of_giant_arrays_is_refused(folder):
    claim_a_giant_array(folder)
    with pytest.raises(CalibgymError, match="claims 4,000,000,000,000 bytes"):
        calibgym.make_adversary(folder)


def test_weights_that_diverged_are_refused(folder):
    agent = load_agent(folder)
    save_agent(
        folder, agent.design, {name: np.float32(array) * np.nan for name, array in agent.weights.items()}, {}
    )
    with pytest.raises(CalibgymError, match="not all finite"):
        calibgym.make_adversary(folder)


def test_an_agent_keeps_to_its_side_and_its_sizes():
    with pytest.raises(CalibgymError, match="is an adversary"):
        calibgym.make_forecaster(KEPT / "adversary")
    with pytest.raises(CalibgymError, match="needs d = 3, not 4"):
        calibgym.play(KEPT / "forecaster", "greedy", n_outcomes=4)
    with pytest.raises(CalibgymError, match="no argument 'greedy'"):
        calibgym.make_adversary(KEPT / "adversary", greedy=True)
