"""A batch of games as agents meet it: observations, rewards and infos. Every environment wraps one."""

from typing import Any, Self

import numpy as np
from gymnasium.error import ResetNeeded

from calibgym.envs.rendering import Screen
from calibgym.errors import CalibgymError, counted
from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchPlayer
from calibgym.game.definition import DEFAULT_OUTCOMES, ROLES, Attributes, Game
from calibgym.game.group_ledger import GroupLedger
from calibgym.game.ledger import DCE, ECE
from calibgym.game.loop import DailyLoop
from calibgym.game.mixture import Mixtures, hint_of
from calibgym.limits import MAX_GAMES, check_memory, one_of, whole_number
from calibgym.metrics.registry import MetricSpec
from calibgym.players.sizing import bytes_per_game, choose_game, footprint_bytes
from calibgym.players.specs import PlayerSpec, batch_adversary, batch_forecaster
from calibgym.randomness.seeds import check_seed
from calibgym.spaces.forecaster_actions import HINTS_FOR_NATURE, NOT_FOR_NATURE, ActionDecoder
from calibgym.spaces.group_observation import groups_size, with_groups
from calibgym.spaces.gym_spaces import action_space, as_actions, observation_space
from calibgym.spaces.menu import Menu
from calibgym.spaces.nature_moves import NatureMoves
from calibgym.spaces.observation import Observer, observation_size


class NoGameError(CalibgymError, ResetNeeded):
    def __str__(self) -> str:
        return "no game is under way: call reset() first, and again after the last day"


def make_opponent(role: str, spec: PlayerSpec | None, seed: int = 0) -> BatchPlayer:
    if one_of("role", role, ROLES) == "nature":
        return batch_forecaster("hierarchical" if spec is None else spec, seed)
    return batch_adversary("hard_sequence" if spec is None else spec, seed)


class EnvCore:
    """Agents play whichever side `opponent` does not. `decoder` is the forecasting agent's, if any."""

    def __init__(
        self,
        game: Game,
        n_games: int,
        opponent: BatchPlayer | None,
        decoder: ActionDecoder | None,
        render_mode: str | None = None,
        hint_levels: int = 0,
        metric_spec: MetricSpec = "dce",
    ) -> None:
        self.game, self.decoder = game, decoder
        self.moves = NatureMoves(game.n_outcomes, game.attributes, hint_levels)
        self.n_games = whole_number("num_envs", n_games, 1, MAX_GAMES)
        self.grid = decoder.grid if decoder else None
        self.sign = -1.0 if decoder else 1.0
        self.screen = None if render_mode is None else Screen(render_mode)
        needs = 8 * (decoder.observation_size if decoder else observation_size(game.n_outcomes))
        needs += 8 * groups_size(game.n_outcomes, game.attributes, decoder.n_grid_points if decoder else 0)
        needs += bytes_per_game([opponent], game) if opponent else 0
        needs += footprint_bytes(game, decoder.footprint(game)) if decoder else 0
        check_memory(f"{counted(self.n_games, 'game')} with {game}", self.n_games * needs)
        self.observation_space = observation_space(game.n_outcomes, decoder, game.attributes)
        self.action_space = action_space(decoder) if decoder else self.moves.space()
        forecaster = opponent if isinstance(opponent, BatchForecaster) else None
        adversary = opponent if isinstance(opponent, BatchAdversary) else None
        private = None if decoder is None else decoder.private or adversary is None
        self.loop = DailyLoop(game, self.n_games, forecaster, adversary, private, self.grid)
        self.ledger = self.loop.ledger
        if decoder is not None:
            self.ledger.most_buckets = decoder.footprint(game).buckets
        self.ledger.check_daily_work(self.ledger.metric)
        # Beside dce and ece, an info has the game's metric, as it was spelled and by its bare name.
        self.metric_keys = sorted({str(game.metric), game.metric.short} - {"dce", "ece"})
        self.metric_keys += ["pseudo_ece"] * (metric_spec == "pseudo_ece")
        self.grouped = self.has_error = bool(game.attributes)
        self.playing = False

    @classmethod
    def for_role(
        cls,
        n_games: int,
        role: str,
        opponent: PlayerSpec | None,
        n_outcomes: int | None,
        horizon: int | None,
        metric: MetricSpec,
        action: str,
        resolution: int | None,
        render_mode: str | None = None,
        attributes: Attributes = None,
        hint_levels: int = 0,
    ) -> Self:
        """Given `attributes`, even none, the defaults are those of `Multicalibration-v0`."""
        if attributes is not None and opponent is None:
            opponent = "potential" if role == "nature" else "greedy"
        player = make_opponent(role, opponent)
        usual_outcomes = DEFAULT_OUTCOMES if attributes is None else 2
        game = choose_game([player], n_outcomes, horizon, metric, attributes, usual_outcomes)
        if role == "forecaster" and hint_levels:
            raise CalibgymError(HINTS_FOR_NATURE)
        if role == "nature" and (action != "vector" or resolution is not None):
            raise CalibgymError(NOT_FOR_NATURE)
        decoder = ActionDecoder(action, game.n_outcomes, resolution) if role == "forecaster" else None
        core = cls(game, n_games, player, decoder, render_mode, hint_levels, metric)
        core.has_error |= attributes is not None
        return core

    def start(self, seed: int | None, rng: np.random.Generator) -> np.ndarray:
        """Begin the games that `play` gives this seed, or a seed from `rng`. Returns the observations."""
        if seed is None:
            seed = int(rng.integers(2**63))
        elif opponent := self.loop.forecaster or self.loop.adversary:
            opponent.remake(check_seed(seed))
        seed = check_seed(seed)
        self.playing = False
        self.loop.start(seed, hints=self.moves.opening(self.n_games)[1])
        self.playing = True
        self._observer = (self.decoder.observer if self.decoder else Observer)(self.game, self.n_games)
        if self.screen is not None:
            self.screen.clear(self.ledger)
        observations = self._observer.observe(self.ledger, self.loop.hints)
        return with_groups(observations, self.ledger, self.ledger.metric) if self.grouped else observations

    def act(self, actions: object) -> np.ndarray:
        """Check the one agent's actions, and play the day. Returns the observations."""
        if self.decoder is None:
            return self.play_day(None, *self.moves.split(self.moves.checked(actions, self.n_games)))
        return self.play_day(self.mixtures(actions), None)

    def mixtures(self, actions: object) -> Mixtures:
        """What the forecasting agent's actions mean today."""
        assert self.decoder is not None
        actions = as_actions(actions, self.n_games, self.decoder)
        if not self.playing:
            raise NoGameError
        return self.decoder.mixtures(actions, self._observer)

    @property
    def menu(self) -> np.ndarray | None:
        """Today's forecasts under the "menu" action, (games, items, d)."""
        observer = getattr(self, "_observer", None)
        return observer.forecasts.copy() if isinstance(observer, Menu) else None

    def play_day(
        self,
        mixtures: Mixtures | None,
        outcomes: np.ndarray | None,
        contexts: np.ndarray | None = None,
        hints: np.ndarray | None = None,
    ) -> np.ndarray:
        """The contexts and hints are tomorrow's."""
        if not self.playing:
            raise NoGameError
        self.playing = False  # an opponent that fails leaves a half-played day
        self.loop.close_day(mixtures, outcomes)
        self.loop.open_day(contexts, hints)
        ledger = self.ledger
        self.playing = ledger.day < self.game.horizon
        if self.screen is not None:
            self.screen.record(ledger)
        observations = self._observer.observe(ledger, self.loop.hints)
        return with_groups(observations, ledger, ledger.metric) if self.grouped else observations

    def everybodys_errors(self) -> np.ndarray:
        """Under the game's metric, (games,)."""
        ledger = self.ledger
        return (
            ledger.group_totals()[:, 0] / (ledger.day or 1)
            if isinstance(ledger, GroupLedger)
            else ledger.error()
        )

    def rewards(self) -> np.ndarray:
        """The last day's, (games,): the forecaster's if it is an agent, and otherwise Nature's."""
        return self.sign * self.ledger.change()

    def reward(self, game: int) -> float:
        """One of `rewards`, without making the array."""
        ledger = self.ledger
        change = ledger.scores.item(1, ledger.account, game) if ledger.running else ledger.change().item(game)
        return self.sign * change

    def info(self, game: int) -> dict[str, Any]:
        ledger = self.ledger
        days, scores = ledger.day, ledger.scores
        info: dict[str, Any] = {"dce": 0.0, "ece": 0.0} if not days else {
            "dce": scores.item(0, DCE, game) / days,
            "ece": scores.item(0, ECE, game) / days,
            "outcome": ledger.outcomes.item(game),
            "forecast": ledger.forecasts[game].copy(),
        }  # fmt: skip
        if self.metric_keys:
            info |= dict.fromkeys(self.metric_keys, self.everybodys_errors().item(game))
        if self.has_error:
            info["error"] = ledger.total().item(game) / (days or 1)
            if isinstance(ledger, GroupLedger):
                info["context"] = ledger.contexts[game].copy()
        if self.loop.hints is not None and (hint := hint_of(self.loop.hints, game)) is not None:
            info["hint"] = hint
        return info

    def render(self, game: int = 0) -> Any:
        if self.screen is None:
            return None
        if not hasattr(self, "_observer"):
            raise NoGameError
        return self.screen.show(self.ledger, game)

    def close(self) -> None:
        if self.screen is not None:
            self.screen.close()
