"""What a segment may do besides following a line: its noise, its wandering and its curvature.

Each family has one parameter, which is integrated over a grid.
"""

from typing import Any

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.piecewise.kernels.model import PROCESS
from skchange_graph.piecewise.priors import Priors

_AR1_COEFS = np.array([0.2, 0.4, 0.6, 0.75, 0.87, 0.95])
WANDERING_COEF = 0.8  # noise with a longer memory strays so far that it is drawn as trend
# The time over which a level or a curve is averaged, in steps. The longest is a share of the
# series: what is slower differs little from a line.
_LONGEST_SHARE = 1 / 8
_WALK_SCALES = 0.5 * 2.0 ** np.arange(12)  # a shorter one is a plain random walk
_CURVE_SHARES = _LONGEST_SHARE / 1.5 ** np.arange(12)
_SHORTEST_CURVE = 2.0


def processes(n_steps: float, priors: Priors) -> Any:
    """PROCESS records for a series of ``n_steps``, white noise first.

    All have second differences of the same variance, so one guess of the noise suits them all.
    """
    walk_scales = _WALK_SCALES[max(_LONGEST_SHARE * n_steps, 1) >= _WALK_SCALES]
    curve_scales = np.unique((_CURVE_SHARES * n_steps).clip(_SHORTEST_CURVE))
    stationary = 1 / (1 - _AR1_COEFS**2)
    table = np.concatenate(
        [
            _family(1.0, white=np.ones(1)),
            _family(priors.autoregression, innovation=1.0, ar1_coef=_AR1_COEFS, extra=stationary),
            _family(priors.random_walk, walk=np.ones(1)),
            _family(priors.wandering, white=1.0, walk=walk_scales**-2),
            _family(priors.smooth, white=1.0, bending=curve_scales**-6, extra=curve_scales**-5),
        ]
    )
    table["prior"] /= table["prior"].sum()
    coefs = table["ar1_coef"]
    roughness = (
        table["white"] + (table["walk"] + table["innovation"] * (3 - coefs) / (1 + coefs)) / 3
    )
    for name in ("white", "innovation", "walk", "bending", "extra"):
        table[name] /= roughness
    return table


def _family(odds: float, **fields: float | FloatArray) -> Any:
    """Records that share ``odds`` equally."""
    family = np.zeros(max(np.size(values) for values in fields.values()), PROCESS)
    for name, values in fields.items():
        family[name] = values
    family["prior"] = odds / len(family)
    return family


def error_variance(table: Any) -> FloatArray:
    """Of a prediction one step ahead, in the steady state; a curve's own error is left out."""
    walk = table["walk"]
    level = (walk + np.sqrt(walk**2 + 4 * walk * table["white"])) / 2
    return table["white"] + table["innovation"] + level


def memory(table: Any) -> FloatArray:
    """The share of such an error that is still there a step later: 1 for a random walk."""
    wandering = 1 - (table["white"] + table["innovation"]) / error_variance(table)
    return table["ar1_coef"] + wandering
