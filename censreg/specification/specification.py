"""A model's data and parameters, in the forms that fits, summaries and plots need."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from censreg.core.arrays import Codes
from censreg.core.basis import Basis, working_design
from censreg.core.batch import Batch
from censreg.core.design import Design
from censreg.core.errors import DataError, NotEstimableError
from censreg.data.model_input import ModelInput
from censreg.data.plans_in_use import Test, find_tests
from censreg.data.table import Table
from censreg.inference.replay import Observed
from censreg.specification.data_summary import DataSummary
from censreg.specification.parameters import Parameters


class Specification:
    """A model and all its results share one of these, so `forget_data` reaches them all."""

    def __init__(
        self,
        given: ModelInput,
        names: list[str],
        stratum: Codes | None,
        shape: float | None,
        name_parameters: Callable[[Basis], Parameters],
    ) -> None:
        table = given.table
        if not len(table.time):
            raise DataError(
                "No rows are left to fit. Check the data, the subset and missing values."
            )
        self.given, self.has_data, self._name_parameters = given, True, name_parameters
        arrays = np.log(table.time)[:, None], table.d[:, None], table.w[:, None]
        self._raw = Batch(Design(table.exog, None, False, stratum, shape), *arrays)
        # A rank-deficient model can be built, as in statsmodels. Fitting it raises.
        self.defect: str | None = None
        try:
            basis, design = working_design(table.exog, names, stratum, shape)
        except NotEstimableError as error:
            basis, design = Basis(np.eye(len(names)), None), self._raw.design
            self.defect = str(error)
        self._working = replace(self._raw, design=design)
        self.parameters = name_parameters(basis)

    def check_data(self) -> None:
        if not self.has_data:
            raise ValueError("This needs the lifetimes, which remove_data() has discarded.")

    @property
    def table(self) -> Table:
        self.check_data()
        return self.given.table

    @property
    def raw_batch(self) -> Batch:
        """The data with the user's own covariates."""
        self.check_data()
        return self._raw

    @property
    def batch(self) -> Batch:
        """The data in the working basis."""
        self.check_data()
        if self.defect is not None:
            raise NotEstimableError(self.defect)
        return self._working

    @cached_property
    def tests(self) -> list[Test] | None:
        return find_tests(self.table)

    @cached_property
    def summary(self) -> DataSummary:
        return DataSummary.of(self.table, self.tests, self._working.design)

    def observed(self) -> Observed:
        tests = [(test.rule, test.rows) for test in self.tests or []]
        return Observed(self.batch, tests, self.table.test_rows())

    def row_labels(self) -> pd.Index:
        """The user's labels, then one for each row that a plan added."""
        table = self.table
        given = len(table.source)
        added = [
            f"withdrawn at {time:.6g}" + (f" ({table.groups[test]})" if table.groups else "")
            for time, test in zip(table.time[given:], table.test[given:], strict=True)
        ]
        return table.labels.append(pd.Index(added, dtype=object)) if added else table.labels

    def forget_data(self) -> None:
        if self.has_data:
            self.keep_only(self.summary, self.parameters.basis)

    def keep_only(self, summary: DataSummary, basis: Basis) -> None:
        """Discard the rows, but keep what was learnt from them."""
        self.summary, self.parameters = summary, self._name_parameters(basis)
        self.given = replace(self.given, table=self.given.table.placeholder())
        self._raw = self._working = self._raw.take(np.arange(0))
        self.__dict__.pop("tests", None)
        self.has_data, self.defect = False, None
