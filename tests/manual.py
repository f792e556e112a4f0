"""The code of the manual's pages and of the examples."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def code_of(path):
    """A script, or the Python blocks of a page."""
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        return text
    return "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))


def quoted_output(code):
    """A comment that has a line to itself quotes what the code prints."""
    return re.findall(r"^# (.*)", code, re.MULTILINE)
