import ast
import importlib
import re
import shlex
import shutil

import pytest
import typer
from support import ROOT, bench

import baselines
from relay_bench._cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def examples():
    """Each block that stands alone. The tutorial's blocks build on each other, and have their own test."""
    for page in PAGES:
        for number, code in enumerate(blocks(page, "python") if page != TUTORIAL else ()):
            marks = [pytest.mark.train] if re.search("import agents|stable_baselines3", code) else []
            yield pytest.param(code, id=f"{page.name}-{number}", marks=marks)


def is_printed(claim, output):
    """Whether `output` has `claim`, and not as a part of a longer number or word."""
    return re.search(rf"(?<![\w.-]){re.escape(claim)}(?!\w|\.\d)", output) is not None


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs blocks in one session, checks what each statement claims to print, and returns the variables."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def run_blocks(*codes):
        variables = {}
        for code in codes:
            lines, outputs, checked = code.splitlines(), [], 0
            for statement in ast.parse(code).body:
                exec(compile(ast.Module([statement], []), "<example>", "exec"), variables)
                outputs.append(capsys.readouterr().out)
                source = "\n".join(lines[statement.lineno - 1 : statement.end_lineno])
                for claim in re.findall(r"# prints (.*)", source):
                    assert is_printed(claim, outputs[-1]), f"{source}\nprinted {outputs[-1]}"
                    checked += 1
            assert any(outputs)
            assert checked == code.count("# prints"), "a claim must stand on a line of its statement"
        return variables

    return run_blocks


@pytest.mark.parametrize(
    "code",
    [
        "print(1)\nprint(0)  # prints 1",
        "print(0)  # prints 1\nprint(1)",
        "print(10, -1, 0.1, 1.5)  # prints 1",
        "print(1)\n# prints 1",
    ],
)
def test_a_false_claim_fails(code, run):
    with pytest.raises(AssertionError):
        run(code)


@pytest.mark.slow
@pytest.mark.parametrize("code", list(examples()))
def test_examples_run(code, run):
    run(code)


@pytest.mark.slow
@pytest.mark.train
def test_the_tutorial_finds_a_mistake_and_its_fix_helps(run, tmp_path):
    # Training differs between machines, so this checks only what held for every seed that the page reports.
    session = run(*blocks(TUTORIAL, "python"))
    trained, fixed = session["trained"], session["fixed"]
    assert trained.losses[session["overfeeds"]].sum() > trained.gap / 2
    assert fixed.gap < trained.gap / 2
    assert session["better"].gap < session["found"].gap
    table = {row["agent"]: row["exact_gap"]["absolute"] for row in session["result"].to_dict()["results"]}
    assert table["corrected"]["mean"] == pytest.approx(fixed.gap)
    assert "Costliest mistakes" in (tmp_path / "results/tutorial/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("package", ["relay_gym", "baselines", "agents", "relay_bench"])
def test_the_api_page_lists_every_public_name(package):
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    table = page.partition(f"| in `{package}` |")[2].partition("\n\n")[0]
    listed = re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in table.splitlines()[1:]))
    assert set(listed) - {"gymnax"} == set(importlib.import_module(package).__all__)


def test_the_index_lists_every_page():
    listed = re.findall(r"\]\(([\w-]+\.md)\)", (ROOT / "docs/index.md").read_text(encoding="utf-8"))
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in (ROOT / "docs").glob("*.md"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_parse(page):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    commands = typer.main.get_command(app).commands
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        if line.startswith("relay-bench"):
            _, name, *arguments = shlex.split(line, comments=True)
            assert commands[name].make_context(name, arguments)


@pytest.mark.slow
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
