import json
import pickle

import pytest
from numpy.testing import assert_allclose

from skchange_graph.base.bridge import FORMAT_VERSION
from tests.release import pins

PINNED = json.loads(pins.SIGNATURES.read_text())


def test_released_calls_still_work():
    now = pins.signatures()
    assert not PINNED.keys() - now.keys()
    for name, released in PINNED.items():
        assert not set(released) - set(now[name]), name
        if not name.endswith(("Result", "SteadyState")):
            assert all("=" in added for added in set(now[name]) - set(released)), name


def test_all_that_is_public_is_recorded():
    hint = "Run python -m tests.release.pins."
    assert all(set(now) <= set(PINNED.get(n, [None])) for n, now in pins.signatures().items()), hint
    saved = {path.stem for path in pins.SAVED.glob(f"format-{FORMAT_VERSION}/*.pickle")}
    assert saved == set(pins.examples()), hint


@pytest.mark.parametrize("path", sorted(pins.SAVED.glob("*/*.pickle")), ids=lambda path: path.stem)
def test_a_saved_estimator_goes_on_like_a_new_one(path):
    saved, fresh = pickle.loads(path.read_bytes()), pins.examples()[path.stem].fit(pins.SEEN)
    assert repr(saved) == repr(fresh)
    assert_allclose(pins.behaviour(saved), pins.behaviour(fresh), rtol=1e-6, atol=1e-6)
