import re
import runpy

import pytest

from tests.manual import ROOT, code_of, quoted_output

PAGES = [page for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if code_of(page)]
# What each example must print: published results, or what its data were made with.
ANSWERS = {
    "river_flow": r"decreasing \(S = -1387.*jump in 1899.*Since then: Mann-Kendall: no trend",
    "machine_wear": r"overhauled by 2025-05-05.*reaches 11 in about 19\..*within 13 weeks",
    "sensor_stream": r"^Alarm at hour 70\d: .* from hour (69[89]|70[012]) [^\n]*\n$",
    "multivariate_process": r"spread of pressure .* 14\d and 15\d.*dependence of temperature and "
    r"flow .* (29\d|300) and 30\d",
    "waveform": r"^Windows of \d+ samples.\nThe waveform changes at sample 9[23]\d [^\n]*\n$",
    "climate_grid": r"North of 60°N: 100%.*is 0\.5 .*South of 40°N: [0-5]%.*is 0\.0 ",
    "fleet_life": r"Unit 0: .*left.*really had",
    "water_quality": r"steady well, with half the limit: decreasing; as reported: no trend.*"
    r"recovering well.*as reported: decreasing",
    "marked_changes": r"sites: (1.00|0.9.); without labels: 0.[45].*began on (.*)\.\n"
    r"Found: -0.[23]\d bar on \2\.\n$",
    "tuning": r"threshold is (8|16), F1 (1.00|0.9)",
}


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_the_code_of_a_page_runs_and_prints_what_it_quotes(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = code_of(page)
    exec(code, {"__name__": "page"})
    printed = capsys.readouterr().out
    for quoted in quoted_output(code):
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
