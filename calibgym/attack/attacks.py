"""An attack as data: its kind, its adversary and its JSON."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from calibgym.attack.scripted import SAMPLED, scripted_adversary, spec_of
from calibgym.game.batch import BatchAdversary, BatchForecaster
from calibgym.game.definition import Game
from calibgym.players.adversaries.phases import Phases
from calibgym.players.adversaries.rule import Rule
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.specs import batch_adversary, name_of
from calibgym.search.choices import Choices
from calibgym.search.phases import MOST_PHASES, phases_spec
from calibgym.search.wording.patterns import runs_of

Kind = Literal["scripted", "given", "rule", "phases", "sequence"]
SEARCH = "best_response"  # what tables call a sequence that was searched for


@dataclass(frozen=True, eq=False)
class Attack:
    """The `name` of a rule or of phases is their spec. A sequence and a given attack hold their `player`."""

    kind: Kind
    name: str
    player: BatchAdversary | None = None

    @classmethod
    def given(cls, adversary: BatchAdversary, game: Game) -> Self:
        """It is of one of the search's own kinds if it can be, so that it can be stored."""
        if type(adversary) is Rule:
            return cls("rule", adversary.spec)
        if type(adversary) is Phases:
            return cls("phases", adversary.spec)
        if type(adversary) is Sequence and len(adversary.outcomes) == game.horizon:
            return cls("sequence", SEARCH, adversary)
        return cls("given", name_of(adversary), adversary)

    @classmethod
    def of_script(cls, script: np.ndarray, choices: Choices) -> Self:
        sequence = Sequence(script[:, 0], contexts=choices.contexts(script), hints=choices.hints(script))
        return cls("sequence", SEARCH, sequence)

    @property
    def sequence(self) -> Sequence:
        assert isinstance(self.player, Sequence)
        return self.player

    @property
    def samples_copies(self) -> bool:
        return self.kind == "scripted" and self.name.startswith(SAMPLED)

    @property
    def spec(self) -> str | None:
        """The text that plays it, if it has one. A sequence has its moves in its record."""
        return spec_of(self.name) if self.kind == "scripted" else None if self.player else self.name

    def as_phases(self) -> "Attack | None":
        """A sequence of outcomes alone that has only a few runs, as phases."""
        if self.kind != "sequence" or self.sequence.contexts is not None or self.sequence.hints is not None:
            return None
        played, lengths = runs_of(self.sequence.outcomes)
        if len(played) > MOST_PHASES:
            return None
        schedule = tuple(
            ((i,), end) for i, end in zip(played.tolist(), lengths.cumsum().tolist(), strict=True)
        )
        return Attack("phases", phases_spec(schedule))

    def adversary(self, forecaster: BatchForecaster) -> BatchAdversary:
        """Some scripted attacks hold copies of the forecaster."""
        if self.kind == "scripted":
            return scripted_adversary(self.name, forecaster)
        return self.player or batch_adversary(self.name)

    def record(self) -> dict[str, Any]:
        """Its JSON. That of a given attack only names it."""
        moves = ("outcomes", "contexts", "hints") if self.kind == "sequence" else ()
        return {"kind": self.kind, "name": self.name} | {name: getattr(self.player, name) for name in moves}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        name = record["name"]
        if "outcomes" in record:
            hints = None if record["hints"] is None else np.array(record["hints"], float)  # null is NaN
            return cls(
                "sequence", name, Sequence(record["outcomes"], contexts=record.get("contexts"), hints=hints)
            )
        # Release 0.4.0 stored no kind.
        return cls(record.get("kind", "rule" if name.startswith("rule(") else "scripted"), name)
