"""A record of what one function hands to another."""

import inspect
from types import SimpleNamespace


def spy(monkeypatch, owner, name, answer=None):
    """The calls of ``owner.name``, each with its arguments by name. ``answer(call)`` stands in."""
    original = getattr(owner, name)
    calls = []

    def record(*arguments, **options):
        bound = inspect.signature(original).bind(*arguments, **options)
        bound.apply_defaults()
        call = SimpleNamespace(**bound.arguments)
        calls.append(call)
        return original(*arguments, **options) if answer is None else answer(call)

    monkeypatch.setattr(owner, name, record)
    return calls
