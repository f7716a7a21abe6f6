import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import calibgym
from calibgym.attack.attacks import Attack
from calibgym.attack.target import probe
from calibgym.game.loop import DailyLoop
from calibgym.players.adversaries.generalist import FOLDER
from calibgym.players.specs import batch_forecaster
from calibgym.studies import matchup, table_plots
from tests import users_players
from tests.studies.stress.test_second_set import Alternates
from tests.yardsticks import Sure


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def figures(monkeypatch):
    """The pictures that were made, which are never rendered."""
    made = []
    monkeypatch.setattr(table_plots, "to_png", lambda figure: made.append(figure) or b"")
    return made


def test_it_finds_the_true_worst_case_of_a_small_game_and_names_the_winner():
    table = calibgym.tournament(["hierarchical", "uniform"], ["greedy", "worst"], 2, 8, 2, budget=10_000)
    exact = calibgym.best_response("hierarchical", 2, 8, exact=True).error
    assert table.error[0] < table.error[1] == pytest.approx(exact)
    assert table.attack[0] == "" and table.settled.all()
    assert calibgym.play("uniform", table.attack[3], 2, 8).error[0] == table.error[3] == 1


def test_a_random_winner_is_measured_on_games_that_did_not_pick_it(monkeypatch):
    seeds, start = [], DailyLoop.start
    monkeypatch.setattr(DailyLoop, "start", lambda loop, *args: seeds.append(args[0]) or start(loop, *args))
    [row] = calibgym.tournament("hedging", "worst", 2, 16, 8, 3, metric="ece", budget=1).itertuples()
    assert seeds[-1] == row.seed == 3 and 3 not in seeds[:-1] and row.low < row.error < row.high


def test_a_rule_from_a_short_game_carries_a_long_one_that_is_too_dear_to_search(root):
    forecaster = batch_forecaster(f"{root}/agents/examples/discounted_vector.py:VectorDiscounted")
    earlier = {"name": "rule(share=-1, favour=[0.25])"}
    found = matchup.worst_record(probe(forecaster, calibgym.Game(2, 64), 0), 1, [earlier])
    attack = Attack.from_record(found["attack"]).adversary(forecaster)
    now, before = (calibgym.play(forecaster, each, 2, 64).error[0] for each in (attack, earlier["name"]))
    assert now >= before > 0.44


def test_each_horizon_starts_from_the_shorter_ones_and_an_unsettled_point_is_marked(monkeypatch, figures):
    given, find = [], matchup.find_worst

    def spy(target, budget, starts):
        starts = list(starts)
        given.append([len(each.sequence.outcomes) for each in starts if each.kind == "sequence"])
        return find(target, budget, starts=starts)

    monkeypatch.setattr(matchup, "find_worst", spy)
    table = calibgym.scaling("frequency", "worst", [32, 4, 6], 2, games=2, budget=1500, out="out")
    assert given == [[], [4], [4, 6]] and table.settled.tolist() == [True, True, False]
    [marks] = [line for line in figures[0].axes[0].lines if "not settled" in line.get_label()]
    assert marks.get_xydata().tolist() == [[32, 32 * table.error[2]]]
    latex = Path("out/scaling.tex").read_text()
    assert "T = 32 & exponent" in latex and rf"$\geq$ {table.error[2]:.4f}" in latex


def test_it_resumes_on_other_workers_and_refuses_another_budget(monkeypatch, figures):
    def study(**more):
        players = ["hedging", users_players.Counts, users_players.Raises]
        return calibgym.scaling(players, "worst", [4, 8], 2, games=2, **{"budget": 200} | more)

    table = study(out="out")
    assert table.status.tolist() == ["ok"] * 4 + ["failed"] * 2
    for path in sorted(Path("out/cells").iterdir())[::2]:
        path.unlink()
    with ThreadPoolExecutor(2) as threads:
        assert_frame_equal(study(out="out", executor=threads), table, check_exact=True)
    monkeypatch.setattr(matchup, "find_worst", None)
    assert_frame_equal(study(out="out")[:4], table[:4], check_exact=True)  # a failure is tried again
    with pytest.raises(calibgym.CalibgymError, match="budget was 200"):
        study(out="out", budget=None)


def test_it_hides_no_player_of_the_users():
    shutil.copytree(FOLDER / "binary", "worst")
    table = calibgym.tournament("uniform", ["worst", "worst()"], 2, 4, 2, budget=50)
    assert table.attack[0] == "" != table.attack[1]
    assert table.error[0] == calibgym.play("uniform", "worst", 2, 4, 2).error.mean()
    assert "attack" not in calibgym.tournament("uniform", {"worst": "cycle"}, 2, 4, 2)


@pytest.mark.parametrize(
    ("adversary", "budget", "cause"),
    [("iid", 9, "not in"), ("worst", 0, "at least 1"), ("worst(9)", None, "to the study")],
)
def test_a_bad_budget_is_refused(adversary, budget, cause):
    with pytest.raises(calibgym.CalibgymError, match=cause):
        calibgym.tournament("uniform", adversary, budget=budget)


class NeedsHints(calibgym.Forecaster):
    def forecast(self, hint):
        return hint / hint.sum()


def test_it_chooses_hints_against_a_forecaster_that_reads_them():
    table = calibgym.tournament(["truthful", NeedsHints], "worst", 2, 8, 2, budget=400)
    assert table.error.tolist() == pytest.approx([1.98, 1.98], abs=0.021)


def test_with_attributes_it_chooses_contexts_and_the_worst_group_is_named(cli, figures):
    flags = ("-f", "potential(blind=True)", "-a", "iid", "-a", "worst", "-d", 2, "-T", 16, "--games", 4)
    command = ("tournament", *flags, "--budget", 2000, "--out", "out")
    ran = cli(*command, "--attributes", "2,3")
    document = json.loads(Path("out/tournament.json").read_text())
    plain, searched = document["cells"]
    played = calibgym.play("potential(blind=True)", "iid", 2, 16, 4, attributes=(2, 3))
    assert (plain["error"], plain["worst_group"]) == (played.error.mean(), played.worst_group)
    assert searched["error"] > 0.5 > searched["dce"] and searched["worst_group"] in ran.out
    assert document["attributes"] == [2, 3] and "What worst found" in ran.out
    assert any("↑" in text.get_text() for text in figures[0].axes[0].texts)
    for other in (), ("--attributes", "3,2"):
        assert "attributes was" in cli(*command, *other).err


def test_it_tries_a_confident_hint():
    assert calibgym.tournament(Sure, "worst", 8, 8, 2, metric="smooth", budget=1).error[0] > 1.8


def test_a_private_forecaster_meets_copies_of_itself():
    [row] = calibgym.tournament(Alternates, "worst", 2, 32, 8, budget=1).itertuples()
    assert row.attack.startswith("sampled") and row.error > 1.6


def test_worst_is_never_below_another_adversary_of_its_study(tmp_path):
    best = calibgym.best_response("potential", 2, 12, exact=True)
    rival = calibgym.make_adversary("sequence", outcomes=best.outcomes)
    table = calibgym.tournament(
        "potential", {"worst": "worst", "rival": rival}, 2, 12, budget=1, out=tmp_path
    )
    assert table.error.tolist() == pytest.approx([best.error] * 2)
    assert table.attack[0] == "rival" and not table.settled[0]
    latex = (tmp_path / "tournament.tex").read_text()
    assert "{lrr}" in latex and rf"$\geq$ {best.error:.4f} & {best.error:.4f}" in latex
