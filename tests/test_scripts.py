"""The scripts run, at a tiny size, and the agents that they shipped do what the docs say."""

import runpy
import shutil

import pytest

import calibgym
from calibgym.learn.settings import Request, settle
from calibgym.players.adversaries.generalist import FOLDER
from tests.learn.test_train import card

FRESH_SEED = 4242


@pytest.fixture
def script(root, tmp_path, monkeypatch):
    """Gives a script's names, in a folder with a copy of agents/."""
    shutil.copytree(root / "agents", tmp_path / "agents")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(root / "train")
    paths = {path.stem: path for folder in ("train", "docs/figures") for path in (root / folder).glob("*.py")}
    return lambda name: runpy.run_path(str(paths[name]))["main"]


@pytest.mark.parametrize("name", ["specialist", "forecaster"])
def test_a_shipped_agent_is_small_and_its_script_asks_for_the_settings_on_its_card(
    name, root, script, monkeypatch
):
    shipped = root / "agents/trained" / name
    assert sum(file.stat().st_size for file in shipped.iterdir()) < 1e6
    asked = []

    def pretend(opponent, n_outcomes=None, horizon=None, seed=0, *, out, resume, progress, **others):
        asked.append(
            vars(
                settle(
                    Request(opponent=opponent, n_outcomes=n_outcomes, horizon=horizon, seed=seed, **others)
                )[0]
            )
        )
        stand_in = "forecaster" if "role" in others else "generalist"
        shutil.copytree(root / "agents/trained" / stand_in, out)

    monkeypatch.setattr(calibgym, "train", pretend)
    script(name)()
    # The specialist's version began from scratch without being asked to.
    start = {"start": "scratch"} if name == "specialist" else {}
    assert asked[-1] == dict.fromkeys(asked[-1]) | card(shipped)["settings"] | start


def test_a_script_replaces_its_agent_and_resumes(script):
    script("specialist")(steps=1)
    first = card("agents/trained/specialist")
    script("specialist")(steps=1)
    assert first["settings"]["steps"] == 1
    assert card("agents/trained/specialist")["weights_sha256"] == first["weights_sha256"]


def test_the_results_table_has_a_row_below_the_ceiling(script, capsys):
    script("five_games")(["d2"], seeds=1, share=0.001)
    *_, row = capsys.readouterr().out.splitlines()
    *attacks, ceiling = (float(cell.split()[0].strip("*")) for cell in row.split("|")[2:-1])
    assert len(attacks) == 5 and max(attacks) <= ceiling == 0.5941


def test_the_training_table_sets_the_agent_beside_what_it_came_from(script, capsys):
    main = script("training")
    main.__globals__["GAMES"]["tiny"] = ("potential", 2, 8, "dce", 4)
    main(["tiny"], steps=600)
    *_, row = capsys.readouterr().out.splitlines()
    *others, agent = (float(cell.split()[0]) for cell in row.split("|")[2:-2])
    assert len(others) == 4 and agent == max(others)


def test_the_generalist_beats_greedy_on_settings_that_it_never_saw(script):
    held_out = script("held_out").__globals__
    settings = card(FOLDER / "wide")["settings"]
    assert not {*held_out["FORECASTERS"], *held_out["GRID_FORECASTERS"]} & set(settings["opponent"])
    assert not {d for d, _ in held_out["SIZES"]} & set(settings["n_outcomes"])
    leads = [
        calibgym.play(forecaster, "generalist", 5, 100, 8, FRESH_SEED).dce.mean()
        - calibgym.play(forecaster, "greedy", 5, 100, 8, FRESH_SEED).dce.mean()
        for forecaster in held_out["FORECASTERS"]
    ]
    assert sum(leads) > 0 and min(leads) > -0.1


@pytest.mark.parametrize("name", ["d2", "d4", "d16", "block4", "T1024"])
def test_the_generalist_beats_greedy_on_the_five_games(name, script):
    forecaster, d, _ = script("five_games").__globals__["GAMES"][name]
    learned, greedy = (
        calibgym.play(forecaster, adversary, d, games=48, seed=FRESH_SEED).dce.mean()
        for adversary in ("generalist", "greedy")
    )
    assert learned > greedy


def test_the_generalists_script_asks_for_the_settings_on_its_cards(root, script, monkeypatch):
    asked = {}

    def pretend(opponent, n_outcomes, horizon, seed, *, out, resume, progress, start=None, **others):
        request = Request(
            opponent=opponent,
            n_outcomes=n_outcomes,
            horizon=horizon,
            seed=seed,
            start=start and str(start),
            **others,
        )
        asked[out.name] = vars(settle(request)[0])
        shutil.copytree(FOLDER / "wide", out)

    monkeypatch.setattr(calibgym, "train", pretend)
    script("generalist")()
    for part in ("binary", "wide"):
        settings = asked[f"generalist-0-{part}"]
        assert settings == dict.fromkeys(settings) | card(FOLDER / part)["settings"]


def test_self_play_ends_in_a_table_with_the_games_value(script, capsys, monkeypatch):
    monkeypatch.setattr("calibgym.learn.evaluation.FORECASTERS", [])
    main = script("self_play")
    main.__globals__.update(GAME={"n_outcomes": 2, "horizon": 4, "metric": "ece"}, RIVALS=["minimax"])
    main(rounds=2, steps=2, attack_steps=1, budget=200)
    *_, learned, optimal, _, last = capsys.readouterr().out.splitlines()
    learned, optimal = (float(row.split("|")[-2].split()[0]) for row in (learned, optimal))
    value = float(last.split()[-1].rstrip("."))
    assert optimal == pytest.approx(value, abs=0.05) and learned > value


@pytest.mark.parametrize("algorithm", ["PPO", "A2C", "DQN"])
def test_the_script_to_copy_trains_and_stress_tests(algorithm, script, capsys):
    script("sb3_adversary")("uniform", algorithm, 2, 8, "dce", steps=128, seed=0, budget=2000)
    printed = capsys.readouterr().out
    assert f"{algorithm} forces dce" in printed and "uniform" in printed


def test_the_script_to_copy_imitates_a_search(script, capsys):
    script("sb3_adversary")("potential", "PPO", 2, 8, "dce", steps=1, budget=200, search=4000)
    words = capsys.readouterr().out.splitlines()[0].split()
    assert "imitating" in words and words[3] == words[-1]


def test_the_specialist_scores_what_its_card_says(root):
    folder = root / "agents/trained/specialist"
    errors = calibgym.play("hierarchical", folder, games=128, seed=FRESH_SEED).dce
    assert errors.mean() == pytest.approx(card(folder)["scores"][0]["error"], abs=0.005)
    assert errors.mean() > 0.97 * 0.9019


@pytest.mark.parametrize("adversary", ["greedy", "least_likely", "switching"])
def test_the_shipped_forecaster_beats_frequency(root, adversary):
    trained, frequency = (
        calibgym.play(forecaster, adversary, 2, 256, 32, FRESH_SEED).ece.mean()
        for forecaster in (root / "agents/trained/forecaster", "frequency")
    )
    assert trained < frequency / 2
