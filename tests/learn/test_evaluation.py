import calibgym
from calibgym.learn import evaluation
from calibgym.learn.evaluation import AGENT, evaluate, score_table
from calibgym.learn.settings import Request, settle
from calibgym.players.specs import batch_forecaster
from calibgym.spaces.observation import ROW_WIDTH


def alternate(observation):
    """The other end of the grid each day, by the day's last binary digit."""
    return int(observation[2 * ROW_WIDTH + 8])


def test_a_forecaster_that_learned_its_opponent_by_heart_ranks_below_hedging(monkeypatch):
    monkeypatch.setattr(evaluation, "FORECASTERS", ["hedging", "uniform"])
    settings, tasks = settle(Request(opponent="cycle", n_outcomes=2, horizon=16, role="forecaster"))
    by_heart = calibgym.from_policy(alternate, role="forecaster", action="grid", resolution=1)
    scores = evaluate(batch_forecaster(by_heart), settings, tasks, {})
    assert (scores[0].player, scores[0].error) == (AGENT, 0) and scores[0].worst.error == 2
    assert [row[0] for row in score_table(scores, "dce", 0)[2]] == ["hedging", "uniform", AGENT]


def test_the_command_ranks_a_forecaster_by_its_worst_attack(cli, monkeypatch):
    monkeypatch.setattr(evaluation, "FORECASTERS", ["uniform", "hedging", "harmonic"])
    done = cli("train", "cycle", "--role", "forecaster", "-d", 2, "-T", 16, "--steps", 1)
    assert done.status == 0 and "ranked by the worst" in done.out
    assert done.out.index("hedging") < done.out.index("uniform")
