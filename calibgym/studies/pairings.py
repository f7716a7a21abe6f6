"""What a tournament and a scaling study share: every pair of players in every game, as a table."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calibgym.errors import CalibgymError
from calibgym.files import StrPath, encodable, to_csv, to_json, write_atomically
from calibgym.game.batch import BatchPlayer
from calibgym.game.rules import Game
from calibgym.jobs.executors import Workers
from calibgym.jobs.resuming import Key
from calibgym.jobs.runner import open_runner
from calibgym.jobs.saved import Record, stored_settings
from calibgym.limits import MAX_GAMES, whole_number
from calibgym.metrics.registry import MetricSpec
from calibgym.players.registry import FIRST_FORECASTERS, FORECASTERS, SCRIPTED_ADVERSARIES
from calibgym.players.sizing import choose_game
from calibgym.players.specs import batch_adversary, batch_forecaster
from calibgym.players.users.original import UNREPEATABLE
from calibgym.randomness.seeds import check_seed
from calibgym.studies.matchup import Matchup
from calibgym.studies.named_players import Players, build_named, misfit, originals_in, users_code

if TYPE_CHECKING:
    from pandas import DataFrame

DEFAULT_GAMES = 64
MAX_STUDY_JOBS = 100_000
HIDDEN_DRAWS = "it draws at random without private = True, so it was played as private"

_SIDES = ("forecaster", "adversary")
_FIGURES = ("error", "low", "high", "standard_error", "dce", "ece", "brier")


class _Pairing(Matchup):
    def __call__(self) -> Record:
        """The record names the sides that did not repeat, since a warning would be lost on a worker."""
        record = super().__call__()
        sides = [
            side for side in _SIDES if any(each.unrepeatable for each in originals_in(getattr(self, side)))
        ]
        return record | {"unrepeatable": sides} if sides else record


class Pairings:
    """A side that is None is every built-in forecaster, or every scripted adversary."""

    def __init__(
        self,
        forecasters: Players | None,
        adversaries: Players | None,
        games: int,
        seed: int,
        out: StrPath | None,
    ) -> None:
        self.out = out
        self.games, self.seed = whole_number("games", games, 1, MAX_GAMES), check_seed(seed)
        self.forecasters = build_named(
            _every_forecaster(out) if forecasters is None else forecasters, batch_forecaster, self.seed
        )
        self.adversaries = build_named(
            SCRIPTED_ADVERSARIES if adversaries is None else adversaries, batch_adversary, self.seed
        )
        if not self.forecasters or not self.adversaries:
            raise CalibgymError("at least one forecaster and one adversary are needed")
        self.check_size(1)
        self._chosen: list[BatchPlayer] = [
            *(() if forecasters is None else self.forecasters.values()),
            *(() if adversaries is None else self.adversaries.values()),
        ]

    def check_size(self, n_sizes: int) -> None:
        whole_number(
            "the number of jobs", len(self.forecasters) * len(self.adversaries) * n_sizes, 1, MAX_STUDY_JOBS
        )

    def common_game(self, n_outcomes: int | None, horizon: int | None, metric: MetricSpec) -> Game:
        """One game for all, so that figures compare: the player's own size that fits most pairs."""
        fallback = choose_game([], n_outcomes, horizon, metric)
        candidates = []
        for players in (self._chosen, *([player] for player in self._chosen)):
            with contextlib.suppress(CalibgymError):
                candidates.append(choose_game(players, n_outcomes, horizon, metric))
        return max(dict.fromkeys(candidates), key=self._pairs_that_fit, default=fallback)

    def _pairs_that_fit(self, game: Game) -> int:
        forecasters = sum(not misfit([player], game) for player in self.forecasters.values())
        return forecasters * sum(not misfit([player], game) for player in self.adversaries.values())

    @contextlib.contextmanager
    def played(
        self, study: str, seeds: Mapping[Game, int], workers: Workers, progress: bool
    ) -> Iterator[tuple["DataFrame", Path | None]]:
        """One row for each pair in each game of `seeds`, and the output folder, which is held meanwhile."""
        import pandas as pd

        matchups: dict[Key, Matchup] = {
            (*names, game.n_outcomes, game.horizon): _Pairing(
                self.forecasters[names[0]], self.adversaries[names[1]], game, self.games, seed
            )
            for names in itertools.product(self.forecasters, self.adversaries)
            for game, seed in seeds.items()
        }
        misfits = {
            key: misfit([matchup.forecaster, matchup.adversary], matchup.game)
            for key, matchup in matchups.items()
        }
        if all(misfits.values()):
            raise CalibgymError(f"no pair of players fits: {next(iter(misfits.values()))}")

        def code_of(key: Key) -> list[object]:
            return users_code(matchups[key].game, matchups[key].forecaster, matchups[key].adversary)

        with open_runner(self._settings(study, list(seeds)), self.out, workers, progress, code_of) as runner:
            records = runner.run(
                study, {key: matchup for key, matchup in matchups.items() if not misfits[key]}
            )
            if runner.saved:
                runner.saved.claim()
            for key, record in records.items():
                for side in record.get("unrepeatable", ()):
                    for original in originals_in(getattr(matchups[key], side))[:1]:
                        original.warn(str(key[_SIDES.index(side)]), UNREPEATABLE)
            rows = [_row(key, matchups[key], records.get(key, {}), misfits[key]) for key in matchups]
            rows = [
                {column: encodable(cell) if isinstance(cell, str) else cell for column, cell in row.items()}
                for row in rows
            ]
            table = pd.DataFrame(rows).astype(dict.fromkeys(_FIGURES, float))
            # Plain text, since pandas copies attrs at every step and a user's metric hangs on its name.
            table.attrs = {"metric": str(next(iter(seeds)).metric), "games": self.games, "seed": self.seed}
            yield table, runner.saved.folder if runner.saved else None

    def _settings(self, study: str, games: list[Game]) -> Record:
        return {
            "study": study,
            "n_outcomes": sorted({game.n_outcomes for game in games}),
            "horizons": sorted({game.horizon for game in games}),
            "metric": games[0].metric,
            "games": self.games,
            "seed": self.seed,
            "forecasters": list(self.forecasters),
            "adversaries": list(self.adversaries),
        }


def _every_forecaster(out: StrPath | None) -> list[str]:
    """The built-ins, or those of the release that began the study in `out`."""
    names, stored = list(FORECASTERS), stored_settings(out).get("forecasters", [])
    return stored if stored in (names[:n] for n in range(len(FIRST_FORECASTERS), len(names))) else names


def _row(key: Key, matchup: Matchup, record: Record, refusal: str | None) -> dict[str, Any]:
    figures = record | dict(zip(("low", "high"), record.get("interval", ()), strict=False))
    return {
        **dict(zip(("forecaster", "adversary", "n_outcomes", "horizon"), key, strict=True)),
        **{name: figures.get(name) for name in _FIGURES},
        "games": matchup.games,
        "seed": matchup.seed,
        "private": record.get("private", False),
        "status": "unfit" if refusal else "failed" if "failure" in record else "ok",
        "message": refusal or record.get("failure") or _cautions(key, record),
    }


def _cautions(key: Key, record: Record) -> str:
    names = (key[_SIDES.index(side)] for side in record.get("unrepeatable", ()))
    unrepeatable = [f"one seed gave {name} two games, so this figure will not repeat" for name in names]
    return "; ".join([HIDDEN_DRAWS] * record["hidden_draws"] + unrepeatable)


def save_table(folder: Path, study: str, table: "DataFrame", document: Record, picture: bytes) -> None:
    write_atomically(folder / f"{study}.json", to_json(document))
    write_atomically(folder / f"{study}.csv", to_csv(list(table), table.itertuples(index=False)))
    write_atomically(folder / f"{study}.png", picture)
