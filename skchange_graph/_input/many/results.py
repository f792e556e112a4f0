"""The base of the results that hold a row for each series."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skchange_graph._input.containers.answers import polars_table
from skchange_graph._input.containers.foreign import is_grid
from skchange_graph._results import Result


@dataclass(frozen=True, eq=False, repr=False)
class TabularResult(Result):
    """A result whose fields are numbers for one series, and else laid out as the series were."""

    _columns: ClassVar[tuple[str, ...]]
    _polars: bool = field(default=False, repr=False, kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """Make a table of the results.

        Returns
        -------
        DataFrame
            One row for each series, indexed by its name or coordinates; in polars if the data were.
        """
        if is_grid(self._first):
            table = self.to_dataset().to_dataframe(list(self._first.dims))
            table = table.assign(**self._shared)[list(self._columns)]
        else:
            cells = {name: getattr(self, name) for name in self._columns}
            columns = {name: np.ravel(c) if np.ndim(c) else c for name, c in cells.items()}
            is_labelled = isinstance(self._first, pd.Series)
            index = self._first.index if is_labelled else pd.RangeIndex(np.size(self._first))
            table = pd.DataFrame(columns, index)
        if self._polars and table.index.nlevels == 1:
            table = table.rename_axis(table.index.name or "series")
        return polars_table(table) if self._polars else table

    def to_dataset(self) -> Any:
        """Gather the results of a grid, without computing those that are lazy.

        Returns
        -------
        xarray.Dataset
            A variable for each field, and as attributes those that the cells share.
        """
        if not is_grid(self._first):
            raise ValueError("to_dataset needs the result of an xarray grid; use to_frame.")
        import xarray

        arrays = {name: getattr(self, name) for name in self._columns if name not in self._shared}
        return xarray.Dataset(arrays, attrs=self._shared)

    @property
    def _shared(self) -> dict[str, Any]:
        """The fields of a grid that are one value for all cells, as ``time_unit`` is."""
        fields = {name: getattr(self, name) for name in self._columns}
        return {name: value for name, value in fields.items() if not is_grid(value)}

    @property
    def _is_single(self) -> bool:
        return np.ndim(self._first) == 0

    @property
    def _first(self) -> Any:
        return getattr(self, self._columns[0])

    @property
    def _is_lazy(self) -> bool:
        return is_grid(self._first) and self._first.chunks is not None

    def __repr__(self) -> str:
        if self._is_lazy:
            return f"{type(self).__name__}(<lazy arrays of sizes {dict(self._first.sizes)}>)"
        return super().__repr__()
