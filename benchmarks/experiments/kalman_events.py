"""False alarms of a stream through the everyday events of a plant, and in noise that wanders."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.measure import print_table
from skchange_graph import ApproximationWarning, KalmanLLRDetector

TRAINING, LENGTH, RUNS = 600, 2000, 100
T = np.arange(LENGTH)
Rng = np.random.Generator


class Event(NamedTuple):
    draw: Callable[[Rng], Any]
    period: int | None = None


def monitor(**options: Any) -> KalmanLLRDetector:
    return KalmanLLRDetector(run_length=100_000, **options)


def ar(rng: Rng, coefficients: Any, n_rows: int, *columns: int) -> np.ndarray:
    noise = rng.normal(size=(n_rows + 200, *columns))
    return lfilter([1], np.append(1, np.negative(coefficients)), noise, axis=0)[200:]


def hours(n_rows: int = LENGTH, freq: str = "h", zone: str | None = None) -> pd.DatetimeIndex:
    """From a Monday; in Europe the clocks go forward after 818 hours."""
    return pd.date_range("2024-02-26", periods=n_rows, freq=freq, tz=zone)


def office_load(rng: Rng, n_rows: int, freq: str, zone: str | None, n_days: int = 7) -> pd.Series:
    dates = hours(n_rows, freq, zone)
    is_open = (dates.hour >= 8) & (dates.hour < 18) & (dates.day_of_week < n_days)
    return pd.Series(100 + 80 * is_open + rng.normal(0, 4, n_rows), dates)


def wave(rng: Rng, zone: str | None = None) -> pd.Series:
    dates = hours(zone=zone)
    return pd.Series(10 * np.sin(dates.hour * np.pi / 12) + rng.normal(size=LENGTH), dates)


def correlated(rng: Rng, coefficient: float = 0.0) -> np.ndarray:
    """Three columns with the correlation 0.9."""
    return ar(rng, coefficient, LENGTH, 1) + 0.33 * ar(rng, coefficient, LENGTH, 3)


def driven(rng: Rng) -> np.ndarray:
    """The second column follows the first, a row later."""
    driver = ar(rng, 0.8, LENGTH + 1)
    return np.column_stack([driver[1:], 0.9 * driver[:-1] + 0.5 * rng.normal(size=LENGTH)])


def blank(values: np.ndarray, where: Any) -> np.ndarray:
    values[where] = np.nan
    return values


def held(values: np.ndarray, where: Any) -> pd.DataFrame:
    return pd.DataFrame(blank(values, where)).ffill()


def flicker(rng: Rng, *columns: int) -> np.ndarray:
    """White noise, and noise of the spectrum 1 / f with half of its deviation."""
    spectrum = np.fft.rfft(rng.normal(size=(*columns, 4 * LENGTH)))
    slow = np.fft.irfft(spectrum / np.sqrt(np.arange(spectrum.shape[-1]).clip(1)))[..., :LENGTH].T
    return 0.5 * slow / slow.std(axis=0) + rng.normal(size=slow.shape)


LATER = T > TRAINING
EVENTS = {
    "One of three correlated sensors dies": Event(lambda r: blank(correlated(r), np.s_[900:, 0])),
    "It comes back": Event(lambda r: blank(correlated(r, 0.8), np.s_[700:1700, 0])),
    "A sensor that drives another dies": Event(lambda r: blank(driven(r), np.s_[900:, 0])),
    "A smooth sensor is out for 100 rows": Event(
        lambda r: blank(ar(r, [1.8, -0.83], LENGTH), np.s_[1000:1100])
    ),
    "1,000 rows of a random walk are absent": Event(
        lambda r: pd.Series(r.normal(size=LENGTH).cumsum(), hours())[(T < 800) | (T >= 1800)]
    ),
    "One sensor holds its value": Event(lambda r: held(correlated(r, 0.5), np.s_[900:1500, 0])),
    "All hold their rounded values": Event(
        lambda r: held((2 * correlated(r)).round(), np.s_[900:1500])
    ),
    "An analyser repeats each sample five times": Event(
        lambda r: held(correlated(r, 0.5), (T % 5 > 0, 0))
    ),
    "Office hours": Event(lambda r: office_load(r, LENGTH, "h", None)),
    "With weekends and a clock change": Event(lambda r: office_load(r, LENGTH, "h", "CET", 5)),
    "A daily wave over a clock change": Event(lambda r: wave(r, "Europe/Berlin"), 24),
    "It loses five rows": Event(lambda r: wave(r)[(T < 1000) | (T >= 1005)], 24),
    "It loses one row in a hundred": Event(lambda r: wave(r)[r.random(LENGTH) > 0.01], 24),
    "It sends one row in a hundred five times": Event(
        lambda r: wave(r).repeat(np.where(LATER & (T % 100 == 50), 5, 1)), 24
    ),
}
OUTSIDE_THE_MODEL = {
    "Three values in ten go missing": Event(
        lambda r: blank(correlated(r, 0.8), LATER[:, None] & (r.random((LENGTH, 3)) < 0.3))
    ),
    "Flicker noise, eight columns": Event(lambda r: flicker(r, 8)),
    "Flicker noise, one column": Event(flicker),
    "A faint random walk in noise": Event(
        lambda r: 0.03 * r.normal(size=LENGTH).cumsum() + r.normal(size=LENGTH)
    ),
    "Noise whose spread wanders": Event(
        lambda r: np.exp(0.1 * ar(r, 0.98, LENGTH)) * r.normal(size=LENGTH)
    ),
}


def share_with_alarm(event: Event, runs: int = RUNS, kinds: str = "shift") -> float:
    detector = monitor(period=event.period, kinds=kinds)
    series = (event.draw(np.random.default_rng(seed)) for seed in range(runs))
    counts = [len(detector.fit(x[:TRAINING]).update_predict(x[TRAINING:])) for x in series]
    return float(np.mean(np.greater(counts, 0)))


def main() -> None:
    warnings.simplefilter("ignore", ApproximationWarning)
    cases = {"None: white noise": Event(lambda r: r.normal(size=LENGTH))} | EVENTS
    rows = (
        [name, share_with_alarm(event), share_with_alarm(event, kinds="all")]
        for name, event in (cases | OUTSIDE_THE_MODEL).items()
    )
    print_table(f"Share of {RUNS} runs with an alarm", ["Event", "Default", 'kinds="all"'], rows)


if __name__ == "__main__":
    main()
