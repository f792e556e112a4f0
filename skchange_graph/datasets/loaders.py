"""The real series that ship with the package."""

from importlib.resources import files

import pandas as pd


def _load(name: str) -> pd.DataFrame:
    with (files("skchange_graph.datasets") / "data" / f"{name}.csv").open() as table:
        return pd.read_csv(table, index_col="year").astype(float)


def load_nile() -> pd.Series:
    """Annual flow of the Nile at Aswan, 1871 to 1970, in 10^8 cubic metres.

    The flow drops in 1899, at position 28. Public domain; analysed by G. W. Cobb (1978),
    "The Problem of the Nile", Biometrika 65(2). The figures are those that statsmodels gives.
    """
    return _load("nile")["flow"]


def load_sales() -> pd.Series:
    """Annual sales of a company, 1995 to 2014.

    Table 1 of N. Kamal and S. Pachauri, "Mann-Kendall Test - A Novel Approach for Statistical
    Trend Analysis".
    """
    return _load("sales")["sales"]


def load_breast_cancer_mortality() -> pd.DataFrame:
    """Breast cancer mortality relative to 1968 in two Pennsylvania counties, 1969 to 1988.

    Table 3 of D. M. Ruth and R. A. Koyak (2011), "Nonparametric Tests for Homogeneity Based on
    Non-Bipartite Matching", JASA 106(496), a work of the U.S. Government. The age-adjusted rates
    come from the National Center for Health Statistics' Compressed Mortality File.
    """
    return _load("breast_cancer_mortality")
