import base64
import csv
import html
import json
import pickle
import re
from html.parser import HTMLParser

import pytest

import calibgym
from calibgym.cli.stress import _show
from calibgym.studies.stress.attack_sets import what_it_does
from calibgym.studies.stress.report.verdict import meaning, verdict
from tests import users_players
from tests.studies.stress.quick import stress

NAME = "<b>x</b>"
FOES = {"=1+1": "cycle(3)", "[red]": "cycle(5)", r"$\x$<script>": users_players.OutOfRange}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    forecaster = users_players.named(NAME, users_players.Counts(0.8))
    return folder, calibgym.stress_test(forecaster, 3, 10, adversaries=FOES, budget=20_000, out=folder)


def test_the_page_shows_the_result_with_names_as_text(report):
    folder, result = report
    page = Page(folder / "report.html")
    assert not {"b", "script"} & {tag for tag, _ in page.tags}
    for words in (NAME, *FOES, f"{result.worst.error:.4f}", *result.warnings, *result.skipped.values()):
        assert words in page.text
    assert f"sequence({result.worst.outcomes.tolist()})" in page.text


def test_the_page_needs_nothing_else(report):
    tags = Page(report[0] / "report.html").tags
    links = [value for _, attributes in tags for name, value in attributes.items() if name in ("src", "href")]
    assert len(links) == 5
    for link in links:
        assert base64.b64decode(link.removeprefix("data:image/png;base64,"), validate=True)[1:4] == b"PNG"


def test_the_csv_has_every_attack_and_no_formula(report):
    folder, result = report
    with (folder / "stress.csv").open(newline="", encoding="utf-8") as file:
        rows = {row["adversary"]: row for row in csv.DictReader(file)}
    assert len(rows) == len(result.attacks) + len(result.failed) + len(result.skipped)
    assert float(rows[result.worst.adversary]["error"]) == result.worst.error
    assert [rows[name]["status"] for name in ("'=1+1", r"$\x$<script>", "sidestepping")] == [
        "ok",
        "failed",
        "unfit",
    ]


def test_the_latex_has_the_main_table_with_names_as_text(tmp_path, no_page):
    foes = {r"\input{x}_100%": "sequence([0, 0, 0, 1])"}

    class Trap(calibgym.Metric):
        def total(self, points, masses, biases):
            return abs(biases).sum()

    Trap.__name__ = "my_50%"
    result = stress("uniform", 2, 4, adversaries=foes, metric=Trap, attack_set=1, out=tmp_path)
    latex = (tmp_path / "stress.tex").read_text()
    assert r"\textbackslash{}input\{x\}\_100\%" in latex and r"my\_50\%" in latex
    assert f"{result.worst.error:.4f}" in latex and latex.count(r"\\") == 1 + len(result.attacks)


def test_the_worst_sequence_replays_from_its_file(report):
    folder, result = report
    replay = calibgym.make_adversary("replay", path=folder / "worst.csv", outcome="outcome")
    assert calibgym.play(users_players.Counts(0.8), replay, 3).dce[0] == pytest.approx(result.worst.error)


def test_the_page_jupyter_and_the_terminal_give_one_verdict_and_define_every_name(report, capsys):
    folder, result = report
    _show(result)
    page, terminal = Page(folder / "report.html").text, capsys.readouterr().out
    notebook = html.unescape(re.sub("<[^>]*>", "", result._repr_html_()))
    for text in (page, terminal, notebook):
        text = text.replace("`", "")
        lines = ["rounds, called days", f"Worst smooth found: {result.profile['smooth'].error:.4f}"]
        places = [text.index(line.replace("`", "")) for line in (*lines, *verdict(result).values())]
        assert places == sorted(places)
        assert all(meaning(measure) in text for measure in (*result.profile, "brier regret"))
    for text in (page, terminal):
        for name in {row.adversary for row in (*result.attacks, *result.comparison)} - set(FOES):
            assert what_it_does(name) in text and "your own" not in what_it_does(name)


def test_the_worst_game_under_smooth_replays_from_its_file(report):
    folder, result = report
    replay = calibgym.make_adversary("replay", path=folder / "worst-smooth.csv", outcome="outcome")
    played = calibgym.play(users_players.Counts(0.8), replay, 3, metric="smooth")
    assert played.error[0] == pytest.approx(result.profile["smooth"].error)


def test_results_print_short_and_as_a_table_with_names_as_text(report):
    result = report[1]
    for part in (result, result.worst, result.guarded, result.calibrated):
        assert len(repr(part)) < 130 and "\n" not in repr(part) and "<table>" in part._repr_html_()
    shown = pickle.loads(pickle.dumps(result))._repr_html_()
    assert type(result.metric) is str
    assert "<b>" not in shown and "<script>" not in shown and "&lt;b&gt;" in shown
    assert all(f"<td>{attack.error:.4f}</td>" in shown for attack in result.profile.values())


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_the_json_has_all_of_each_version(report, root, version):
    folder, result = report
    document = json.loads((folder / "stress.json").read_text())
    kept = json.loads((root / f"tests/formats/stress-v{version}/stress.json").read_text())
    assert (kept["format_version"], document["format_version"]) == (version, 5)
    assert kept.keys() <= document.keys()
    assert all((kept.get(cure) or {}).keys() <= document[cure].keys() for cure in ("guarded", "calibrated"))
    assert all(kept[part][0].keys() <= document[part][0].keys() for part in ("attacks", "comparison"))
    assert document["worst"] == document["attacks"][0]
    assert document["worst"]["outcomes"] == result.worst.outcomes.tolist()
