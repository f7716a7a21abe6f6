"""The worst of some quick attacks on a forecaster. A trained one may have learned its opponents by heart."""

from collections.abc import Mapping
from dataclasses import dataclass

from calibgym.game.batch import BatchAdversary, BatchForecaster
from calibgym.game.definition import Game
from calibgym.learn.curriculum import unless_unfit
from calibgym.players.adversaries.generalist import Generalist
from calibgym.players.adversaries.greedy import Greedy
from calibgym.players.adversaries.sampled_copies import SampledCopies
from calibgym.players.estimates import estimate
from calibgym.players.play import play_games
from calibgym.players.registry import SCRIPTED_ADVERSARIES
from calibgym.players.sizing import choose_game
from calibgym.players.specs import batch_adversary
from calibgym.randomness.seeds import derive_seed
from calibgym.search.sequences import search_sequences, sequence_of

_SEARCHED_GAMES = 256
_TRIAL_WORK = 2**14  # days × outcomes, for each attack


@dataclass(frozen=True)
class WorstAttack:
    """`error` per day and its 95% `interval` come from other games than those that chose the `attack`."""

    attack: str
    error: float
    interval: tuple[float, float]


def worst_attack(
    forecaster: BatchForecaster, opponents: Mapping[str, BatchAdversary], game: Game, seed: int
) -> WorstAttack:
    """Of `opponents`, the scripted adversaries, the generalist, a short search and an attack by copies."""
    attacks = {name: batch_adversary(name) for name in SCRIPTED_ADVERSARIES} | {**opponents}
    attacks["generalist"] = Generalist()
    found = search_sequences(forecaster, game, derive_seed(seed, "search"), _SEARCHED_GAMES * game.horizon)
    attacks["search"] = sequence_of(found)
    if forecaster.private:
        attacks["greedy on copies"] = SampledCopies(forecaster, Greedy())
    games = min(max(_TRIAL_WORK // (game.horizon * game.n_outcomes), 8), 128)
    trials = {}
    for name, attack in attacks.items():
        with unless_unfit():
            choose_game([forecaster, attack], game.n_outcomes, game.horizon, attributes=game.attributes)
            trials[name] = play_games(forecaster, attack, game, games, derive_seed(seed, "trial"))[
                "error"
            ].mean()
    name = max(trials, key=trials.__getitem__)
    errors = play_games(forecaster, attacks[name], game, 2 * games, derive_seed(seed, "measure"))
    return WorstAttack(name, *estimate(errors["error"], game))
