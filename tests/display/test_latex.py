import re

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from calibgym.display.latex import latex_table


def test_a_table_has_aligned_columns_and_no_index():
    frame = pd.DataFrame({"my_name": ["[a]&b", "50%--"], "T": [16, 64], "error": [0.5, np.nan]})
    assert latex_table(frame).splitlines() == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"my\_name & T & error \\",
        r"\midrule",
        r"{[}a]\&b & 16 & 0.5000 \\",
        r"50\%-{}- & 64 &  \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


@given(st.text("\\{}$&#%_^~<>|[*\n input", min_size=1))
def test_no_name_is_read_as_a_command(name):
    lines = latex_table(pd.DataFrame({name: [name]})).splitlines()
    assert len(lines) == 7 and lines[2] == lines[4]
    unescaped = re.sub(r"\\text[a-z]+\{\}|\\[&%$#_{}]|\{[\[*]\}", "", lines[4].removesuffix(r" \\"))
    assert set(unescaped) <= set(" input")


def cell(name):
    return latex_table(pd.DataFrame({"name": [name]})).splitlines()[4].removesuffix(r" \\")


def test_greek_accents_and_symbols_are_spelled_for_pdflatex():
    assert cell("ε-greedy η=0.1") == r"$\varepsilon$-greedy $\eta$=0.1"
    assert cell("ℓ₂ ≈ ∞ Ω ′") == r"$\ell$$_2$ $\approx$ $\infty$ $\Omega$ $\prime$"
    assert cell("e\u0301ą") == r"é{\fontencoding{T1}\selectfont ą}"


def test_other_scripts_get_a_line_that_names_the_engine():
    lines = latex_table(pd.DataFrame({"name": ["é 天气"]})).splitlines()
    assert lines[0] == "% This needs XeLaTeX or LuaLaTeX, with a font that has 天 气"
    assert lines[5] == r"é 天气 \\"


def test_pandas_styler_is_not_needed(monkeypatch):
    monkeypatch.delattr(pd.DataFrame, "style")
    assert cell("a_b") == r"a\_b"
