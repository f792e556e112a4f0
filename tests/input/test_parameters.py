import numpy as np
import pytest

from skchange_graph._input import parameters
from skchange_graph._stats.resampling import resampled_pvalue
from skchange_graph.exceptions import TooLargeError


@pytest.mark.parametrize(
    ("check", "value", "options"),
    [
        (parameters.check_choice, "c", {"choices": ("a", "b")}),
        (parameters.check_choice, np.zeros(2), {"choices": ("a", "b")}),
        (parameters.check_flag, "yes", {}),
        (parameters.check_probability, 5, {}),
        (parameters.check_probability, np.nan, {}),
        (parameters.check_integer, 2.5, {}),
        (parameters.check_integer, True, {}),
        (parameters.check_integer, 1, {"minimum": 2}),
        (parameters.check_integer, 3, {"maximum": 2}),
        (parameters.check_number, np.inf, {}),
        (parameters.check_number, 0, {"minimum": 0, "strict": True}),
    ],
)
def test_a_refusal_names_the_argument_and_the_value(check, value, options):
    with pytest.raises(ValueError, match=r"^knob must be") as refusal:
        check("knob", value, **options)
    assert repr(value) in str(refusal.value)


def test_a_size_refusal_gives_the_estimate_and_the_remedy():
    parameters.check_size("x", 10, 10, estimate="1 GB", remedy="use less")
    with pytest.raises(TooLargeError, match=r"11.*max_size=10: 1 GB\. Use less"):
        parameters.check_size("x", 11, 10, estimate="1 GB", remedy="use less")


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_every_kind_of_seed_repeats(seed):
    first, again, other = (parameters.as_generator(seed(s)).random() for s in (1, 1, 2))
    assert first == again != other


def test_a_resampled_pvalue_counts_the_observation_and_rounding_ties():
    assert resampled_pvalue(9.0, [1.0, 2.0, 3.0]) == 1 / 4
    assert resampled_pvalue(0.1 + 0.2, [0.3, 0.0, 0.0]) == 2 / 4
