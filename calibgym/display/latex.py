"""Tables for a paper. Users' text is never read as a command."""

import re
import unicodedata
from typing import TYPE_CHECKING

from calibgym.display.terminal import format_cell, printable

if TYPE_CHECKING:
    from pandas import DataFrame

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma sigma tau "
    "upsilon varphi chi psi omega epsilon phi Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_SYMBOLS = "geq leq neq approx infty ell surd in sum partial nabla sim propto equiv ast cdot to gets prime"
_MATH = zip(
    "αβγδεζηθικλμνξπρςστυφχψωϵϕΓΔΘΛΞΠΣΥΦΨΩ≥≤≠≈∞ℓ√∈∑∂∇∼∝≡∗⋅→←′", f"{_GREEK} {_SYMBOLS}".split(), strict=True
)
# A [ or * would join the \\ of the row above.
_ESCAPES = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[*`"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "−": "$-$"}
    | {char: f"$\\{name}$" for char, name in _MATH}
    | dict(zip("οΑΒΕΖΗΙΚΜΝΟΡΤΧ", "oABEZHIKMNOPTX", strict=True))
    | {char: f"$_{digit}$" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {char: f"$^{digit}$" for digit, char in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {char: rf"{{\fontencoding{{T1}}\selectfont {char}}}" for char in "ąĄęĘįĮųŲðÐđĐþÞŋŊ«»„"}
)
# What pdfLaTeX cannot set. It knows Latin-1, Latin Extended-A but for a few letters, and some punctuation.
_UNKNOWN = re.compile("[^ -ſȘ-ț–—‘’“”„†‡•…‰€™]|[ĦħĸĿŀŉŦŧſ]")
# A column of figures may be text, to hold a word such as "failed".
_NUMBER = re.compile(r"(\$\\geq\$ )?-?[\d.,]+( to .*)?")


def latex_table(frame: "DataFrame") -> str:
    """A `tabular` with the rules of `booktabs`, and without the index. Cells read as in the terminal."""
    rows = [list(map(_text, row)) for row in (frame.columns, *frame.astype(object).to_numpy())]
    columns = zip(*rows, strict=True)
    alignment = "".join("r" if any(map(_NUMBER.fullmatch, cells)) else "l" for _, *cells in columns)
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    if unknown := " ".join(sorted(set(_UNKNOWN.findall("".join(lines))))):
        lines.insert(0, f"% This needs XeLaTeX or LuaLaTeX, with a font that has {unknown}")
    return "\n".join([*lines, r"\end{tabular}", ""])


def _text(cell: object) -> str:
    text = unicodedata.normalize("NFC", printable(format_cell(cell))).translate(_ESCAPES)
    return re.sub("-(?=-)", "-{}", text)  # two hyphens would be set as a dash
