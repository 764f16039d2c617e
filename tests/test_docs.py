import re
import shlex
import shutil

import pytest
import typer
from support import ROOT, bench

import baselines
from relay_bench._cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def examples():
    for page in PAGES:
        for number, code in enumerate(blocks(page, "python")):
            marks = [pytest.mark.train] if "import agents" in code else []
            yield pytest.param(code, id=f"{page.name}-{number}", marks=marks)


@pytest.mark.parametrize("code", list(examples()))
def test_examples_run(code, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    printed = capsys.readouterr().out
    assert printed and all(claim in printed for claim in re.findall(r"# prints (.*)", code))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_parse(page):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    commands = typer.main.get_command(app).commands
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        if line.startswith("relay-bench"):
            _, name, *arguments = shlex.split(line, comments=True)
            assert commands[name].make_context(name, arguments)


def test_the_published_leaderboard_is_still_true_for_the_baselines(tmp_path):
    def cells(text, scenario):
        rows = {
            line.split("|")[1].strip(): line.split("|")[2:-1]
            for line in text.splitlines()
            if line.startswith("| ")
        }
        return {
            name: cell
            for name, cell in zip(rows["scenario"], rows[scenario], strict=True)
            if name.strip() in baselines.names()
        }

    agents = "whittle,random,load,mmrs,mlrs,split"
    bench("suite", "fig3a", "congested-3", "--agents", agents, "--workers", 1, "--out", "out", cwd=tmp_path)
    published, fresh = (
        path.read_text(encoding="utf-8").partition("## Many relays")[0]
        for path in (ROOT / "docs/leaderboard.md", tmp_path / "out/leaderboard.md")
    )
    for scenario in ("fig3a", "congested-3"):
        assert cells(published, scenario) == cells(fresh, scenario) != {}
