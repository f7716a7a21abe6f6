"""Matching names: which outcome a label stands for, and which outcome a forecast column speaks of."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import product, takewhile
from typing import NamedTuple

from calibgym.limits import MAX_OUTCOMES
from calibgym.logs.readers.cells import Value, as_text, fold, key_of, spell, truth_of, value_of
from calibgym.logs.readers.reading import Reading, listing

Lookup = Callable[[Value], int | None]

# Words that say what kind of column it is, and nothing of the event.
_FILLERS = re.compile(
    r"p|pr|prob\w*|pred\w*|chance|pct|percent\w*|conf\w*|est\w*|forecast|fcst|score|odds|logits?|hat|y|of|is"
    r"|was|did|has|the|class|label|outcome|result|obs\w*|actual|target|event"
)
_GLUED = re.compile(r"^(?:p|pr|prob|proba|probability|pred)(?=(?:no|not|false|neg|negative|yes|true|pos)$)")
_NEGATIVE = {"not", "non", "neg", "negative", "nein", "nicht", "kein", "nee"}
_POSITIVE = {"pos", "positive", "ja", "oui"}
_NEGATING_PREFIXES = ("no", "not", "non", "un", "in", "dis")
_OVER = re.compile(r"[>≥]|\b(over|above|g[te]e?|more|greater|exceed\w*|o(?= \d))\b")
_UNDER = re.compile(r"[<≤]|\b(under|below|l[te]e?|less|fewer|u(?= \d))\b")
_OPPOSITES = [
    (r"dry", r"wet|rain\w*|precip\w*"),
    (r"los[est]\w*", r"w[io]n\w*"),
    (r"fail\w*", r"pass\w*|succe\w*"),
    (r"away|visitor", r"home"),
    (r"ham", r"spam"),
    (r"benign", r"malignant"),
    (r"absent", r"present"),
    (r"dead|death|die[ds]?", r"alive|surviv\w*"),
    (r"down", r"up"),
    (r"under", r"over"),
    (r"2", r"1"),
]


class LabelMap(NamedTuple):
    """`outcome_of` gives None for a label that it does not know. `expects` ends "the label is not...".

    `names` are the outcomes', and `note` is what the user is told if this map is the one.
    """

    outcome_of: Lookup
    expects: str
    names: Sequence[str] | None = None
    note: str | None = None
    by_name: bool = False  # whether it follows the forecast columns' names


def label_maps_for(
    labels: Sequence[Value], d: int | None, columns: list[str] | None, reading: Reading
) -> Iterator[LabelMap]:
    """The maps for the distinct `labels`, most explicit first. `d` and `columns` are the forecasts'."""
    if reading.label_names:
        yield _by_names(reading.label_names, "one of the labels")
    elif d is None:
        yield from _without_forecasts(labels, reading)
    elif columns and len(columns) > 1:
        yield from (each._replace(by_name=True) for each in _by_columns(columns))
        if _in_order(columns):
            yield from _by_position(labels, d, columns, reading)
    else:
        named = list(_by_one_column(columns[0], labels)) if columns else []
        is_whole = columns and key_of(columns[0]) in map(fold, labels)
        yield from named if is_whole else ()
        yield from _by_position(labels, d, None, reading)
        yield from named


def stems(names: Sequence[str]) -> list[Value]:
    """The names without the words that they all start and end with: rain and sun, for p_rain and p_sun."""
    words = list(map(_plain_words, names))
    for _end in range(2):
        shared = len(list(takewhile(lambda parts: len(set(parts)) == 1, zip(*words, strict=False))))
        words = [parts[shared:][::-1] for parts in words]
    texts = [" ".join(parts) for parts in words]
    if all(text.startswith("prob") for text in texts):
        texts = [re.sub("^prob(ability)?", "", text) for text in texts]
    return [key_of(text) for text in texts]


def _plain_words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _lookup(keys: Sequence[object], key_of_label: Callable[[Value], object]) -> Lookup:
    outcomes = {key: outcome for outcome, key in enumerate(keys) if key is not None}
    if len(outcomes) < len(keys):
        outcomes.clear()  # keys that clash name nothing
    return lambda label: outcomes.get(key_of_label(label))


def _by_names(names: Sequence[str], expects: str, announce: bool = False) -> LabelMap:
    lookup = _lookup(list(map(key_of, names)), fold)
    order = listing([f"{outcome} is {spell(name)}" for outcome, name in enumerate(names)])
    note = f"outcome {order}" if announce else None
    return LabelMap(lookup, f"{expects} ({listing(list(map(spell, names)))})", names, note)


def _pairing(labels: Sequence[Value], columns: Sequence[str]) -> str:
    pairs = [f"{spell(label)} with {spell(column)}" for label, column in zip(labels, columns, strict=True)]
    return f"paired labels with forecast columns: {listing(pairs)}"


def _by_columns(columns: list[str]) -> Iterator[LabelMap]:
    by_names, keys = _by_names(columns, "the name of a forecast column"), stems(columns)
    yield by_names._replace(outcome_of=_lookup(list(map(value_of, columns)), lambda label: label))
    yield by_names
    obvious = all(isinstance(key, str) or key == place for place, key in enumerate(keys))
    yield by_names._replace(outcome_of=_lookup(keys, fold), note=None if obvious else _pairing(keys, columns))
    yield by_names._replace(outcome_of=_lookup(list(map(truth_of, keys)), truth_of))


def _in_order(columns: list[str]) -> bool:
    """False where numbers in the names contradict the columns' order, as in 1, X, 2."""
    numbers = [key for key in stems(columns) if isinstance(key, float)]
    return not numbers or (len(numbers) == len(columns) and numbers == sorted(numbers))


def _by_one_column(column: str, labels: Sequence[Value]) -> Iterator[LabelMap]:
    """A column such as good or .pred_good holds that label's probability, of two. A column f is not False."""
    texts, words = {fold(label): as_text(label) for label in labels[::-1]}, _plain_words(column)

    def is_named(key: Value) -> bool:
        if key == key_of(column):
            return isinstance(key, str) and len(key) > 1
        own = " ".join(_plain_words(texts[key]))  # a letter or a digit has to end a name such as p_a or prob1
        form = r"(.* )?(prob|pred)?{}( .*)?" if len(own) > 2 else r"p\w*( class| y)? {}"
        return bool(own and re.fullmatch(form.format(own), " ".join(words)))

    named = sorted((texts[key] for key in texts if len(texts) <= 2 and is_named(key)), key=len)
    if named and set(_plain_words(named[0])) <= set(_plain_words(event := named[-1])):
        other = next((text for text in texts.values() if text != event), f"not {event}")
        event = column if key_of(column) == key_of(event) else event
        negated = {"no", "not", "non"} & set(words) - set(_plain_words(event))
        names = [event, other] if negated else [other, event]
        yield _by_names(names, "one of the labels", announce=True)._replace(by_name=True)


def _by_position(
    labels: Sequence[Value], d: int, columns: list[str] | None, reading: Reading
) -> Iterator[LabelMap]:
    from_zero = _by_truth() if d == 2 else _by_count(0, d)
    if reading.source is None:
        yield from_zero._replace(names=columns)
        return
    note = _pairing([float(number) for number in range(d)], columns) if columns else None
    if d > 2 and 0 not in labels:
        note = f"the labels were taken to count from 0, though none is 0: if not, {_relabel(reading)}"
    yield from_zero._replace(names=columns, note=note)
    if d == 2:
        yield from _by_sign(labels)
    if d > 2 or columns:  # beside a lone column, 1 and 2 do not say which one it is the probability of
        yield _by_count(1, d)._replace(names=columns, note="the labels were taken to count from 1")


def _without_forecasts(labels: Sequence[Value], reading: Reading) -> Iterator[LabelMap]:
    yield _by_truth()
    # A stray code such as 99 would set d, so gaps are pointed out.
    largest = max((label for label in labels if isinstance(label, float)), default=0.0)
    gaps = (
        f"the labels were taken as outcomes 0 to {spell(largest)}, of which only {len(labels):,} occur: "
        f"to number them otherwise, {_relabel(reading)}"
    )
    yield _by_count(0, MAX_OUTCOMES)._replace(note=gaps if len(labels) <= largest else None)
    yield from _by_sign(labels)
    if words := {str(fold(label)): label for label in labels[::-1] if isinstance(label, str)}:
        yield _by_names([words[key] for key in sorted(words)], "text, as the other labels are", announce=True)


def _relabel(reading: Reading) -> str:
    return f"list them in order, as in {reading.option('labels', ['1', '2', '3'])}"


def _by_truth() -> LabelMap:
    return LabelMap(truth_of, "0 or 1, True or False, yes or no")


def _by_sign(labels: Sequence[Value]) -> Iterator[LabelMap]:
    if -1 in labels and 1 in labels and 0 not in labels:
        yield _by_names(["-1", "1"], "one of the labels", announce=True)


def _by_count(first: int, d: int) -> LabelMap:
    def outcome_of(label: Value) -> int | None:
        whole = isinstance(label, float) and label.is_integer()
        return int(label) - first if whole and first <= int(label) < first + d else None

    return LabelMap(outcome_of, f"a whole number from {first} to {first + d - 1:,}")


class Verdict(NamedTuple):
    """`order[i]` is the forecast column of outcome i, or None where the names fit no one order.

    Where it is not `sure`, the names could also mean something else, as p0 may be a model's number.
    """

    order: list[int] | None
    sure: bool = True


class _Meaning(NamedTuple):
    negated: bool
    affirmed: bool  # whether it has a word such as yes
    subject: set[str]
    words: set[str]


def pair_lists(columns: Sequence[str], names: Sequence[str]) -> Verdict | None:
    """For forecast columns and the outcomes' names, as many of each. None if the names do not tell."""
    tries = [_places(key(columns), key(names)) for key in (_keys, stems, _truths)]
    tries += [_places(_keys(columns), stems(names)), _places(stems(columns), _keys(names))]
    tries.append(_places(_initials(columns), _initials(names)) if _abbreviated(columns, names) else [None])
    if complete := next((order for order in tries if None not in order), None):
        return Verdict([place for place in complete if place is not None])
    # Numbers that half agree say little: p1, p2, p3 go with the labels 0, 1, 2.
    numbered = [all(isinstance(stem, float) for stem in stems(side)) for side in (columns, names)]
    known = max(
        ({i: place for i, place in enumerate(order) if place is not None} for order in tries), key=len
    )
    spare = set(range(len(names))) - set(known.values())
    if all(i == place for i, place in known.items()) or all(numbered) or (any(numbered) and len(spare) > 1):
        return None
    if len(spare) > 1:
        return Verdict(None)
    return Verdict([known.get(i, min(spare)) for i in range(len(names))], sure=not any(numbered))


def pair_two(columns: Sequence[str], events: Sequence[str]) -> Verdict | None:
    """For two outcomes. "" stands for a missing name: a lone column, or a column of 0 and 1, names one."""
    if verdict := pair_by_direction(columns, events):
        return verdict
    votes = {
        (same == (i == j), sure)
        for i, column in _meanings(columns)
        for j, event in _meanings(events)
        for same, sure in _relation(column, event, lone_event="" in events)
    }
    for sure in (True, False):
        if len(straight := {vote for vote, kind in votes if kind == sure}) == 1:
            return Verdict([0, 1] if straight.pop() else [1, 0], sure)
    return None


def pair_by_direction(columns: Sequence[str], events: Sequence[str]) -> Verdict | None:
    """Where both speak of over and under. It is not sure where below_freezing may go with ice>0."""
    ours, theirs = (_direction(names[1]) - _direction(names[0]) for names in (columns, events))
    own, others = (
        {word for _, each in _meanings(names) for word in each.subject} for names in (columns, events)
    )
    numbers = {word for word in own - {"0"} if word[:1].isdigit()}
    sure = own <= {"over", "under"} or bool(numbers if abs(ours) == 2 else numbers & others)
    return Verdict([0, 1] if ours * theirs > 0 else [1, 0], sure) if ours * theirs else None


def pair_by_condition(columns: Sequence[str], condition: str) -> Verdict | None:
    """For an outcome such as winner=='red', which names a column, or home>away, which names its winner."""
    if found := re.fullmatch(r"""[^=]*([=!])=\s*["']([^"']*)["']\s*""", condition):
        for keys in _keys(columns), stems(columns), _initials(columns):
            if all(columns) and (keys[0] == key_of(found[2])) != (second := keys[1] == key_of(found[2])):
                return Verdict([0, 1] if second == (found[1] == "=") else [1, 0])
    difference = re.sub(r"-(.*)([<>])=?\s*0\s*$", r"\2\1", condition)
    if found := re.fullmatch(r"\s*(\D[^<>]*)([<>])=?\s*([^-\d\s.=][^<>]*)", difference):
        verdict = pair_two(columns, [found[3], found[1]] if found[2] == ">" else [found[1], found[3]])
        return verdict and verdict._replace(sure=False)
    return None


def _direction(name: str) -> int:
    """1 for goals>2.5, 2.5<goals and p_over, and −1 for their opposites."""
    text = " ".join([*_words(name), *re.findall("[<>≤≥]", name)])
    turned = bool(re.match(r"[-\d.\s]+[<>]=?\s*[^-\d\s.=]", name)) != bool(re.search(r"\b(no|not)\b", text))
    return (bool(_OVER.search(text)) - bool(_UNDER.search(text))) * (-1 if turned else 1)


def named_column(columns: Sequence[str], name: str) -> int | None:
    """The one column whose event this name repeats, as home_win does p_home's."""
    words = set(_words(name))
    found = [
        place
        for place, (column, stem) in enumerate(zip(columns, stems(columns), strict=True))
        if stem in words or set() < set(_words(column)) <= words
    ]
    return found[0] if len(found) == 1 else None


def _places(columns: Sequence[object], names: Sequence[object]) -> list[int | None]:
    if len(set(columns)) < len(columns) or len(set(names)) < len(names):
        return [None]
    places = {key: place for place, key in enumerate(columns) if key not in (None, "")}
    return [places.get(key) for key in names]


def _keys(names: Sequence[str]) -> list[Value]:
    return list(map(key_of, names))


def _truths(names: Sequence[str]) -> list[int | None]:
    return list(map(truth_of, stems(names))) if len(names) == 2 else [None] * len(names)


def _endings(names: Sequence[str]) -> list[str]:
    """The stems, or their last letters if they differ in nothing else, as PSH, PSD and PSA do."""
    texts = list(map(str, stems(names)))
    return [text[-1:] for text in texts] if len({text[:-1] for text in texts}) == 1 else texts


def _initials(names: Sequence[str]) -> list[str | None]:
    return [text[0] if text[:1].isalpha() else None for text in _endings(names)]


def _abbreviated(columns: Sequence[str], names: Sequence[str]) -> bool:
    """Whether each name starts a column's or is started by it, as with H, D, A and home, draw, away."""
    pairs = zip(sorted(_endings(columns)), sorted(_endings(names)), strict=True)
    return all(first.startswith(second) or second.startswith(first) for first, second in pairs)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold()
    words = re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?", spaced)
    return [_GLUED.sub("", word).removesuffix(".0") for word in words]


def _meanings(names: Sequence[str]) -> Iterator[tuple[int, _Meaning]]:
    for place, name in enumerate(names):
        if name:
            words = set(_words(name))
            noes = {word for word in words if _says(word, _NEGATIVE, 0)}
            ayes = {word for word in words if _says(word, _POSITIVE, 1)}
            subject = {word for word in words - noes - ayes if not _FILLERS.fullmatch(word)}
            yield place, _Meaning(bool(noes), bool(ayes), subject, words)


def _says(word: str, words: set[str], truth: int) -> bool:
    return word in words or (len(word) > 1 and truth_of(word) == truth)


def _relation(column: _Meaning, event: _Meaning, lone_event: bool) -> Iterator[tuple[bool, bool]]:
    """Whether the column is the event's probability or its opposite's, and whether that is sure."""
    alike = column.negated == event.negated
    pairs = list(product(column.subject, event.subject))
    differing = list(product(column.subject - event.subject, event.subject - column.subject))
    differing += [(b, a) for a, b in differing]
    if column.subject in ({"n"}, {"f"}, {"0"}) and (lone_event or not event.subject):
        yield event.negated, False
    elif not column.subject:
        if (column.negated or column.affirmed) and (lone_event or not event.subject):
            yield alike, not (event.negated and event.subject)
    elif any(len(b) > 2 and _same_word(a, prefix + b) for a, b in differing for prefix in _NEGATING_PREFIXES):
        yield not alike, len(column.subject) == len(event.subject)
    elif any(re.fullmatch(x, a) and re.fullmatch(y, b) for a, b in differing for x, y in _OPPOSITES):
        yield not alike, False
    elif shared := {a for a, b in pairs if _same_word(a, b)}:
        by_number_alone = all(map(str.isdecimal, shared)) and not column.words <= event.words
        yield alike, shared == column.subject and not by_number_alone
    elif column.negated and lone_event:
        yield alike, False


def _same_word(first: str, second: str) -> bool:
    """rain and rained are one word."""
    short, long = sorted((first, second), key=len)
    return short == long or (
        len(short) > 2 and long.removeprefix(short) in ("s", "d", "ed", "y", "ing", "ure")
    )
