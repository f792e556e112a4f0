import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    if BLOCK.search(page.read_text("utf-8"))
]
# What each example must print: published results, or what its data were made with.
ANSWERS = {
    "river_flow": r"decreasing \(S = -1387.*jump in 1899.*Since then: Mann-Kendall: no trend",
    "machine_wear": r"jump of .* on 2025-05-(19|2\d).*jump of .* on 2026-01-(19|2\d).*reaches 15",
    "sensor_stream": r"^Alarm at minute 70\d: .* from minute (69[89]|70[012])\.\n$",
    "multivariate_process": r"batch (7[5-9]|8[0-5]) .*pressure",
    "tuning": r"'detect__changes': 'all'.*\[100, 2(19|20|21)\]",
}


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_the_code_of_a_page_runs_and_prints_what_it_quotes(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(BLOCK.findall(page.read_text("utf-8")))
    exec(code, {"__name__": "page"})
    printed = capsys.readouterr().out
    for quoted in re.findall(r"^# (.*)", code, re.MULTILINE):
        assert quoted in printed


@pytest.mark.parametrize("script", ANSWERS)
def test_an_example_gives_its_answer(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "examples" / f"{script}.py", run_name="__main__")
    assert re.search(ANSWERS[script], capsys.readouterr().out, re.DOTALL)


def test_no_example_escapes():
    assert {path.stem for path in ROOT.glob("examples/*.py")} == {*ANSWERS, "demo"}


def test_the_demo_finds_the_known_answers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "examples" / "demo.py", run_name="__main__")
    printed = capsys.readouterr().out
    assert "the mean shifts in 1899" in printed
    assert "The ESPM statistic is 2.20" in printed
    assert (tmp_path / "build" / "demo.png").read_bytes().startswith(b"\x89PNG")
