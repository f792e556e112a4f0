"""Which settings find the changes that I have marked? Search a pipeline for them."""

import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

import skchange_graph as sg
from skchange_graph.model_selection import WholeSeriesSplit, make_change_scorer

# Growth with one large and one small step, and noise in proportion to the level.
t, marked = np.arange(300), [100, 220]
noise = np.random.default_rng(0).normal(0, 0.02, 300)
sales = np.exp(0.01 * t + 1.5 * (t >= 100) + 0.1 * (t >= 220) + noise)[:, None]

search = GridSearchCV(
    Pipeline([("scale", FunctionTransformer()), ("detect", sg.TrendChangeDetector())]),
    {"scale__func": [None, np.log], "detect__changes": ["major", "all"]},
    scoring=make_change_scorer(marked),
    cv=WholeSeriesSplit(),
).fit(sales)
print(search.best_params_)
print(search.predict(sales)["ilocs"].tolist())
