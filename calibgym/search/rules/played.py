"""An explanation that was pickled with 0.4.0 names this module."""

from calibgym.search.wording.played import Played as Played
