"""A Pyomo model that grows family by family, and the matrix that it compiles to."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression, SumExpression
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import csr_array

from app.algorithms.milp.model.deadline import Clock, GaveUp
from app.algorithms.milp.model.size import MOST_VARIABLES
from app.model.network import Floats, Ints, Mask

K = TypeVar("K", bound=Hashable)
Variable = Any
Linear = Any  # a number, a variable or a linear Pyomo expression
SHARED = -1  # the owner of variables that belong to no one slice
PLAIN_TERMS = {VarData, MonomialTermExpression, int, float}


class Infeasible(Exception):
    """Building the model showed that it has no solution."""


def total(terms: Iterable[Linear]) -> Linear:
    """Like `sum`, in one step."""
    listed = list(terms)
    kinds = set(map(type, listed))
    if len(listed) < 2 or kinds <= {int, float}:
        return listed[0] if len(listed) == 1 else sum(listed)
    return LinearExpression(listed) if kinds <= PLAIN_TERMS else SumExpression(listed)


def times(factor: float, term: Linear) -> Linear:
    return MonomialTermExpression((factor, term)) if type(term) is VarData else factor * term


def goal_unit(costs: Floats) -> float:
    """The amount of a goal that the solver sees as 1; prices near its tolerance would give a false optimum."""
    sizes = np.abs(costs[costs != 0])
    return float(max(sizes.min(), np.median(sizes) / 1e3)) if len(sizes) else 1.0


@dataclass
class Matrix:
    """row_lower <= rows @ x <= row_upper, 0 <= x <= upper."""

    rows: csr_array
    row_lower: Floats
    row_upper: Floats
    is_limit: Mask  # the rows that the verifier checks to the millionth
    upper: Floats
    is_integer: Mask
    owner: Ints  # the position of each variable's slice
    goals: dict[str, tuple[Floats, float]]  # coefficients and constant
    column: dict[int, int]  # by the id of the Pyomo variable


class Program:
    def __init__(self, clock: Clock) -> None:
        self.model, self.clock = pyo.ConcreteModel("slicebroker"), clock
        self.variable_count = self.constraint_count = 0
        self.owner = SHARED  # of the variables that are made now
        self.is_exact = True  # False if it might rule out or overprice an embedding, so that it proves nothing
        self._owners: dict[int, int] = {}
        self._families: dict[str, Any] = {}
        self._limits: set[str] = set()

    def variables(
        self, family: str, keys: Iterable[K], *, integer: bool = False, most: float = 1, name: tuple[int, ...] = ()
    ) -> dict[K, Variable]:
        """One from 0 to `most` for each key. With `name`, an exported model calls it family(*name, key)."""
        domain = (pyo.Binary if most == 1 else pyo.NonNegativeIntegers) if integer else pyo.NonNegativeReals
        if family not in self._families:
            self._add(family, pyo.Var(pyo.Any, dense=False))
        component, made = self._families[family], {}
        for key in keys:
            # What `component[index]` does, without its search of the index set: five times as fast.
            variable = made[key] = VarData(component)
            variable._index = (*name, key) if name else len(component._data)
            variable._domain, variable._ub = domain, most
            component._data[variable._index] = variable
        self._owners.update(dict.fromkeys(map(id, made.values()), self.owner))
        self.variable_count += len(made)
        if self.variable_count > 1.25 * MOST_VARIABLES:
            raise GaveUp
        return made

    def variable(self, family: str, *, integer: bool = False, most: float = 1) -> Variable:
        return self.variables(family, [0], integer=integer, most=most)[0]

    def require(self, family: str, relation: Any) -> None:
        if relation is True:
            return
        if relation is False:
            raise Infeasible
        if family not in self._families:
            self._add(family, pyo.ConstraintList())
        self._families[family].add(relation)
        self.constraint_count += 1
        if not self.constraint_count % 64:
            self.clock.check()

    def limit(self, family: str, amount: Linear, most: Linear) -> None:
        """A row that the solver's tolerance must not be allowed to stretch."""
        self._limits.add(family)
        self.require(family, amount <= most)

    def minimise(self, goals: Mapping[str, Linear]) -> None:
        """The goals in order of rank."""
        self.model.goal = pyo.Objective(list(goals), rule=lambda _, name: goals[name])

    def compile(self) -> Matrix:
        try:
            form = LinearStandardFormCompiler().write(
                self.model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
            )
        except InfeasibleConstraintException:
            raise Infeasible from None
        sense = np.array([row.bound_type for row in form.rows], np.int64)
        limits = {id(self._families[family]) for family in self._limits if family in self._families}
        bounds, costs = np.asarray(form.rhs, np.float64), form.c.toarray()
        return Matrix(
            rows=csr_array(form.A),
            row_lower=np.where(sense <= 0, bounds, -np.inf),
            row_upper=np.where(sense >= 0, bounds, np.inf),
            is_limit=np.array([id(row.constraint.parent_component()) in limits for row in form.rows], np.bool_),
            upper=np.array([variable._ub for variable in form.columns], np.float64),
            is_integer=np.array([variable._domain is not pyo.NonNegativeReals for variable in form.columns], np.bool_),
            owner=np.array([self._owners[id(variable)] for variable in form.columns], np.int64),
            goals={goal.index(): (costs[at], float(form.c_offset[at])) for at, goal in enumerate(form.objectives)},
            column={id(variable): at for at, variable in enumerate(form.columns)},
        )

    def write(self, path: Path, weights: Mapping[str, float]) -> None:
        """As .lp or .mps. These hold one objective, so the goals are weighed."""
        import pyomo.environ  # noqa: F401  (it registers the writers, and is slow to import)

        self.model.goal.deactivate()
        goals = (weight * self.model.goal[name].expr for name, weight in weights.items())
        self.model.objective = pyo.Objective(expr=sum(goals))
        options = {"symbolic_solver_labels": True} | ({"skip_objective_sense": True} if path.suffix == ".mps" else {})
        self.model.write(str(path), io_options=options)

    def _add(self, family: str, component: Any) -> None:
        self._families[family] = component
        self.model.add_component(family, component)
