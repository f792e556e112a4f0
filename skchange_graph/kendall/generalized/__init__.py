"""The generalized Mann-Kendall test of Huang, Guerriero and Wang, for switched trends."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"gmk": ["GeneralizedMannKendallResult", "generalized_mann_kendall"]}
)
