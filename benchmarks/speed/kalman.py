"""Detection on a million rows beside statsmodels' filter, and the cost of a one-row update."""

from functools import partial

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from benchmarks.measure import best_time, print_table
from skchange_graph import KalmanLLRDetector, StateSpaceModel


def main() -> None:
    eye = np.eye(2)
    model = StateSpaceModel(eye / 2, eye / 2, eye, eye)
    X = model.simulate(10**6)
    peer = KalmanFilter(
        2, 2, transition=eye / 2, design=eye / 2, state_cov=eye, obs_cov=eye, selection=eye
    )
    peer.bind(X.copy())
    peer.initialize_stationary()
    detector = partial(KalmanLLRDetector, model, state_shift=2, observation_shift=2)
    long = detector().fit(X)
    theirs = best_time(peer.filter, 2)
    rows = []
    for name, call in (("predict", partial(long.predict, X)), ("fit", partial(detector().fit, X))):
        ours = best_time(call)
        rows.append(
            [
                f"1,000,000 rows: statsmodels' filter {theirs:.1f} s over our {name} {ours:.2f} s",
                theirs / ours,
            ]
        )
    streams = long, detector().fit(X[:1000])
    # Timed in turn, so that a drift in the machine's speed hits both alike.
    times = [
        [best_time(partial(stream.update, X[:1]), 1) for stream in streams] for _ in range(1000)
    ]
    late, early = np.median(times, axis=0).tolist()
    rows.append(
        [
            f"One-row update ({1000 * late:.2f} ms) after 1,000,000 rows over after 1,000",
            late / early,
        ]
    )
    print_table("Mean shifts", ["Measure", "Value"], rows)


if __name__ == "__main__":
    main()
