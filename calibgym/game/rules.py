"""Where `Game` was in release 0.4.0. Users' pickles of games and environments name this module."""

from calibgym.game.definition import Game

__all__ = ["Game"]
