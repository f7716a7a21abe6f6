from calibgym.attack.best_response import BestResponse
from calibgym.attack.budget import standard_days
from calibgym.attack.engine import find_worst
from calibgym.attack.plans import SEQUENCES
from calibgym.attack.target import probe, check_search as _c
from calibgym.players.adversaries.sequence import Sequence
from calibgym.search.choices import Choices
from calibgym.search.costs import day_nanoseconds


def check_search(c, e):
    _c(c)


def sequence_of(found):
    return Sequence(found.outcomes, contexts=found.contexts, hints=found.hints)


def default_budget(f, g, hint_levels=0):
    return standard_days(f, g)


def search_sequences(f, g, seed, budget, exact=None, progress=False, *, starts=(), hint_levels=0):
    r = find_worst(
        probe(f, g, seed, hint_levels),
        budget,
        starts=[Sequence(s) if hasattr(s, "shape") else s for s in starts],
        plan=SEQUENCES,
    )
    q = r.attack.sequence
    return BestResponse(
        r.error,
        r.interval,
        q.outcomes,
        r.exact,
        g.n_outcomes,
        g.horizon,
        budget,
        contexts=q.contexts,
        hints=q.hints,
        settled=r.settled,
    )
