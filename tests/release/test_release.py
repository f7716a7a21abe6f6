"""What each release gave and stored is given and opened by every later one."""

import importlib
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import calibgym
from tests.release import record_0_1_0 as record
from tests.release import record_0_2_0, record_0_3_0, record_0_4_0

KEPT = Path(__file__).parent
FIGURES = np.load(KEPT / "0.1.0/figures.npz")
RECORDS = {"0.1.0": record, "0.2.0": record_0_2_0, "0.3.0": record_0_3_0, "0.4.0": record_0_4_0}


@pytest.fixture
def release():
    return "0.1.0"


@pytest.fixture(autouse=True)
def _in_a_copy(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(KEPT / release, tmp_path / "kept"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in list(RECORDS)[1:] for name in RECORDS[release].FIGURES],
)
def test_a_figure_is_what_it_was(release, name):
    tolerance = 2e-7 if name.startswith(("metric/", "task/", "clone/")) else 0  # observations are float32
    np.testing.assert_allclose(
        RECORDS[release].FIGURES[name](), np.load("figures.npz")[name], tolerance, 1e-12
    )


@pytest.mark.parametrize("metric", ["dce", "ece"])
@pytest.mark.parametrize("name", record.ENVIRONMENTS)
def test_an_environment_observes_and_rewards_as_it_did(name, metric):
    for part, array in record.episode(record.ENVIRONMENTS[name], metric).items():
        np.testing.assert_allclose(array, FIGURES[f"{part}/{name}/{metric}"], rtol=2e-7, atol=1e-12)


@pytest.mark.parametrize("metric", ["dce", "ece"])
@pytest.mark.parametrize("name", record.FORECASTERS)
def test_a_forecaster_plays_every_adversary_as_it_did(name, metric):
    np.testing.assert_allclose(record.games(name, metric), FIGURES[f"play/{name}/{metric}"], 0, 1e-12)


def test_a_tournament_gives_the_table_that_it_did():
    np.testing.assert_allclose(record.tournament(), FIGURES["tournament"], 0, 1e-12)


def assert_holds(now, before, place="result"):
    """A later result may say more, and word its warnings and summary anew."""
    if isinstance(before, dict):
        for key in before.keys() - {"format_version", "warnings", "summary"}:
            assert_holds(now[key], before[key], f"{place}.{key}")
    elif isinstance(before, list):
        assert len(now) == len(before), place
        for number, pair in enumerate(zip(now, before, strict=True)):
            assert_holds(*pair, f"{place}[{number}]")
    else:
        assert now == (pytest.approx(before, abs=1e-9) if isinstance(before, float) else before), place


def assert_attacks_as_hard(now, before):
    """A later search may be stronger, so a stress test is the same test with no error lower."""
    for setting in "forecaster", "n_outcomes", "horizon", "metric", "seed", "resolution", "private":
        assert now[setting] == before[setting], setting
    assert now["attack_set"] == before.get("attack_set", 1)
    for table, name in ("attacks", "adversary"), ("comparison", "forecaster"):
        rows = {row[name]: row for row in now[table]}
        for row in before[table]:
            # Only the leaders are measured again on fresh seeds, and a stronger search may take the lead.
            if rows[row[name]].get("remeasured") == row.get("remeasured"):
                assert rows[row[name]]["error"] >= row["error"] - 1e-9, f"{row[name]} in {table}"
    assert now["worst"]["error"] >= before["worst"]["error"] - 1e-9


@pytest.mark.parametrize("release", ["0.3.0"])
def test_a_log_is_scored_as_it_was(cli):
    now = json.loads(cli(*record_0_3_0.SCORE, "--json").out)
    assert_holds(now, json.loads(Path("finished/score/score.json").read_bytes()))


@pytest.mark.parametrize("state", ["finished", "unfinished"])
@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release, each in RECORDS.items() for name in each.STUDIES]
)
def test_a_study_resumes_to_the_result_that_it_had(release, name, state, cli):
    result = f"{RECORDS[release].STUDIES[name][0]}.json"
    saved = {path: path.read_bytes() for path in Path(state, name).glob("cells/*")}
    ran = cli(*RECORDS[release].study_command(name, Path(state, name)))
    assert ran.status == 0, ran.err
    now, before = Path(state, name, result), KEPT / release / "finished" / name / result
    check = assert_attacks_as_hard if result == "stress.json" else assert_holds
    check(json.loads(now.read_bytes()), json.loads(before.read_bytes()))
    assert {path: path.read_bytes() for path in saved} == saved


@pytest.mark.parametrize("release", ["0.4.0"])
@pytest.mark.parametrize("state", ["finished", "unfinished"])
@pytest.mark.parametrize("name", record_0_4_0.SEARCHED)
def test_a_study_with_a_search_resumes_with_its_scripted_rows_and_no_error_lower(name, state, cli):
    result = f"{record_0_4_0.SEARCHED[name][0]}.json"
    before = json.loads(Path("finished", name, result).read_bytes())
    saved = {path: path.read_bytes() for path in Path(state, name).glob("cells/*")}
    ran = cli(*record_0_4_0.study_command(name, Path(state, name)))
    assert ran.status == 0, ran.err
    now = json.loads(Path(state, name, result).read_bytes())
    assert before.keys() <= now.keys() and {path: path.read_bytes() for path in saved} == saved
    for key in before.keys() & {"forecaster", "n_outcomes", "horizon", "metric", "seed", "attack_set"}:
        assert now[key] == before[key], key
    for row, earlier in zip(now.get("cells", ()), before.get("cells", ()), strict=True):
        assert row["status"] == "ok"
        if earlier["adversary"] != "worst":
            assert_holds(row, earlier)
    rows = "table" if name == "tune" else "cells"
    for row, earlier in zip(now.get(rows, ()), before.get(rows, ()), strict=True):
        assert row["error"] >= earlier["error"] - 1e-9
    if name == "stress":
        assert_attacks_as_hard(now, before)


@pytest.mark.parametrize("release", ["0.4.0"])
def test_an_explanations_rule_forces_what_it_did():
    kept = json.loads(Path("finished/explain/explain.json").read_bytes())
    played = calibgym.play(kept["forecaster"], kept["rule"], kept["n_outcomes"], kept["horizon"])
    assert played.error[0] == pytest.approx(kept["error"], abs=1e-12)


@pytest.mark.parametrize("release", ["0.4.0"])
def test_pickled_results_of_studies_load():
    explanation, stressed = pickle.loads(Path("results.pickle").read_bytes())
    assert explanation.readable == explanation.rule in explanation._repr_html_()
    assert f"{stressed.worst.error:.4f}" in stressed._repr_html_()


@pytest.mark.parametrize("release", ["0.3.0", "0.4.0"])
def test_a_pickled_score_loads():
    kept, now = pickle.loads(Path("score.pickle").read_bytes()), record_0_4_0.scored()
    assert type(kept) is type(kept.calibrated) is type(now) and kept.ece == pytest.approx(now.ece)
    assert kept.worst_segment.rule == now.worst_segment.rule and kept.summary in kept._repr_html_()


@pytest.mark.parametrize(
    "name",
    ["envs.single:CalibrationEnv", "envs.vector:CalibrationVectorEnv", "envs.task_envs:TaskEnv",
     "envs.task_envs:TaskVectorEnv", "envs.holding:HoldOutcome", "learn.policies:EquivariantPolicy"],
)  # fmt: skip
def test_a_class_that_saved_specs_and_models_name_is_where_it_was(name):
    module, _, kind = name.partition(":")
    assert isinstance(getattr(importlib.import_module(f"calibgym.{module}"), kind), type)


def test_an_agent_plays_as_it_did():
    errors = calibgym.play("hedging", "finished/train", games=4).dce
    np.testing.assert_allclose(errors, json.loads(Path("agent.json").read_bytes()), 0, 1e-12)


@pytest.mark.parametrize(
    ("release", "name"),
    [("0.1.0", "train"), ("0.2.0", "train-nature"), ("0.2.0", "train-menu")]
    + [("0.3.0", f"train-{name}") for name in record_0_3_0.AGENTS]
    + [("0.4.0", "train-groups"), ("0.4.0", "train-search")],
)
def test_a_checkpoint_trains_on(name):
    """The saved agent is the best so far, so the weights in `weights.npz` need not change."""
    card, checkpoint = Path("finished", name, "card.json"), Path("finished", name, "checkpoint.npz")
    before, state = json.loads(card.read_bytes()), checkpoint.read_bytes()
    result = calibgym.train(out=card.parent, resume=True, steps=before["steps"] + 1)
    after = json.loads(card.read_bytes())
    assert result.steps > before["steps"] and checkpoint.read_bytes() != state
    assert after["settings"]["policy"] == before["settings"]["policy"] and after["settings"]["seed"] == 4
