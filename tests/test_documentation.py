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


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_the_code_of_a_page_runs_and_prints_what_it_quotes(page, capsys):
    code = "\n".join(BLOCK.findall(page.read_text("utf-8")))
    exec(code, {"__name__": "page"})
    printed = capsys.readouterr().out
    for quoted in re.findall(r"^# (.*)", code, re.MULTILINE):
        assert quoted in printed


def test_the_demo_finds_the_known_answers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "examples" / "demo.py", run_name="__main__")
    printed = capsys.readouterr().out
    assert "the mean shifts in 1899" in printed
    assert "The ESPM statistic is 2.20" in printed
    assert (tmp_path / "build" / "demo.png").read_bytes().startswith(b"\x89PNG")
