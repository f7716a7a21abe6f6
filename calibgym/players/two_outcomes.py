from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchPlayer, Size
from calibgym.game.definition import Game


class TwoOutcomes(BatchPlayer):
    """A player of the binary game only. `refusal` has a place for the d that was asked for."""

    fits = "d = 2"
    refusal: str

    def own_size(self, n_outcomes: int) -> Size:
        return 2, None

    def check(self, game: Game) -> None:
        if game.n_outcomes != 2:
            raise CalibgymError(self.refusal.format(game.n_outcomes))
