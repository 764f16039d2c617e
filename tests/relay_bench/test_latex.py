import shutil
import subprocess

import pytest

from relay_bench._reports.content import ReportTable
from relay_bench._reports.latex import tabular


def of_names(names):
    return tabular(ReportTable("ε 表", ["agent", "cost"], [[name, "-1.5 ± 0.1 †"] for name in names]))


def test_greek_letters_signs_and_subscripts_are_typeset():
    text = of_names(["ε-greedy", "Q(λ) ≥ v₂", "café"])
    assert r"$\varepsilon$-greedy & $-$1.5 $\pm$ 0.1 $\dagger$" in text
    assert r"Q($\lambda$) $\geq$ v\textsubscript{2} &" in text and "café &" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex and booktabs")
def test_a_table_compiles_whatever_its_rows_are_called(tmp_path):
    codes = [*range(0x20, 0x530), *range(0x1D00, 0x2300), *map(ord, "中继🙂𝜖")]
    characters = [chr(code) for code in codes if chr(code).isprintable()]
    names = [
        "ε-greedy",
        *("".join(characters[start : start + 20]) for start in range(0, len(characters), 20)),
    ]
    (tmp_path / "table.tex").write_text(of_names(names), encoding="utf-8")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace", timeout=300)
    assert done.returncode == 0, done.stdout[-2000:]
