"""What an sktime estimator needs in order to be a scikit-learn estimator too."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self

from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

from skchange_graph.base.saving import from_plain, to_plain
from skchange_graph.exceptions import NotFittedError

FORMAT_VERSION = 3  # of what an estimator saves

# scikit-learn attaches these from outside, and sktime's reset would delete them.
_SKLEARN_ATTRIBUTES = ("_metadata_request", "_parent_callback_ctx", "_sklearn_output_config")


class SklearnBridge:
    """Mixin to list before the sktime base class."""

    # Fitted attributes that hold an internal record, and its type. They are saved as plain data.
    _record_attributes: ClassVar[dict[str, type]] = {}

    is_fitted: bool
    get_params: Callable[..., dict[str, Any]]
    get_param_defaults: Callable[[], dict[str, Any]]

    __hash__ = object.__hash__

    def __sklearn_is_fitted__(self) -> bool:
        return self.is_fitted

    def __sklearn_tags__(self) -> Tags:
        transforms = hasattr(self, "transform")
        return Tags(
            estimator_type=None,
            target_tags=TargetTags(required=False),
            transformer_tags=TransformerTags(preserves_dtype=[]) if transforms else None,
            input_tags=InputTags(allow_nan=True),
        )

    def check_is_fitted(self, method_name: str | None = None) -> None:
        """Raise an error that both libraries recognise unless ``fit`` has been called.

        Parameters
        ----------
        method_name : str, optional
            Ignored; sktime passes it.
        """
        if not self.is_fitted:
            raise NotFittedError(f"This {type(self).__name__} has not been fitted; call fit first.")

    def reset(self) -> Self:
        """Forget what was fitted, and keep the parameters and scikit-learn's configuration.

        Returns
        -------
        self
            The unfitted estimator.
        """
        kept = {name: value for name, value in vars(self).items() if name in _SKLEARN_ATTRIBUTES}
        super().reset()  # type: ignore[misc]
        vars(self).update(kept)
        return self

    def set_params(self, **params: Any) -> Self:
        """Set parameters and forget what was fitted; change nothing if a name is unknown.

        Parameters
        ----------
        **params : dict
            Values by name; a component's parameter is named ``component__parameter``.

        Returns
        -------
        self
            The estimator.
        """
        estimators = [self]
        if any("__" in name for name in params):
            estimators += filter(_is_estimator, self.get_params().values())
        # sktime sets and resets before it looks for unknown names.
        with unchanged_on_failure(estimators):
            return super().set_params(**params)  # type: ignore[misc]

    def __copy__(self) -> Self:
        # The default would go through __getstate__, and convert every record twice.
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self), _format_version=FORMAT_VERSION)
        for name in self._record_attributes.keys() & state.keys():
            state[name] = to_plain(state[name])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {version}, and this release "
                f"reads formats up to {FORMAT_VERSION}. Upgrade skchange-graph."
            )
        for name in self._record_attributes.keys() & state.keys():
            state[name] = from_plain(state[name], self._record_attributes[name])
        vars(self).update(state)
        if version < FORMAT_VERSION:
            for name, default in self.get_param_defaults().items():
                vars(self).setdefault(name, default)
            self._migrate(version)

    def _migrate(self, version: int) -> None:
        """Bring state saved in an older format up to date; new parameters have their defaults."""
        from skchange_graph._compat.migrations import upgrade

        upgrade(self, version)


@contextmanager
def unchanged_on_failure(estimators: Iterable[Any]) -> Iterator[None]:
    """Put back the attributes of each estimator if the block raises or is interrupted."""
    saved = [(estimator, dict(vars(estimator))) for estimator in estimators]
    try:
        yield
    except BaseException:
        for estimator, attributes in saved:
            vars(estimator).clear()
            vars(estimator).update(attributes)
        raise


def _is_estimator(parameter: Any) -> bool:
    return hasattr(parameter, "set_params") and not isinstance(parameter, type)
