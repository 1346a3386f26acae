"""From a Pyomo model to cyipopt's callbacks, through Pyomo's standard representation.

Pyomo's own bridge needs a compiled ASL library, which pip cannot install.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from numpy.typing import ArrayLike
from pyomo.core.expr import numeric_expr
from pyomo.repn import generate_standard_repn

from wecbench.base.arrays import Array


class _Products(NamedTuple):
    """Terms `factor * x[left] * x[right]` of the rows; if signed, with the size of `x[left]`."""

    row: Any
    left: Any
    right: Any
    factor: Array
    is_signed: Any

    def factors(self, x: Array) -> Array:
        return np.where(self.is_signed, np.sign(x[self.left]), 1) * self.factor


class Program:
    """A scaled minimisation, read once from a maximising model.

    The variables in `model.data` are data, given to `load`. A constraint on a single decision
    becomes a bound. The objective is quadratic, plus any terms `price * variable**power`.
    A constraint is linear, plus any products of two variables, or of one with its size.
    """

    def __init__(self, model: Any, units: Mapping[str, ArrayLike], objective_unit: float) -> None:
        blocks = list(model.component_objects(pyo.Var, descend_into=False))
        self._data_names = [block.local_name for block in model.data.component_objects(pyo.Var)]
        decisions = [variable for block in blocks for variable in block.values()]
        symbols = [*decisions, *model.data.component_data_objects(pyo.Var)]
        self._column = {id(symbol): column for column, symbol in enumerate(symbols)}
        self.size = len(decisions)
        ends = np.cumsum([len(block) for block in blocks])
        self.variables = {
            block.local_name: slice(end - len(block), end)
            for block, end in zip(blocks, ends, strict=True)
        }
        self.unit = np.concatenate(
            [np.resize(units[block.local_name], len(block)) for block in blocks]
        )
        self._own_lower = (
            np.array([-np.inf if v.lb is None else v.lb for v in decisions]) / self.unit
        )
        self._own_upper = (
            np.array([np.inf if v.ub is None else v.ub for v in decisions]) / self.unit
        )
        self._scale = np.concatenate([self.unit, np.ones(len(symbols) - self.size)])
        self._read_objective(-model.objective.expr / objective_unit)
        self._read_constraints(model)

    def _columns(self, variables: Any) -> list[int]:
        return [self._column[id(variable)] for variable in variables]

    def _read_objective(self, expression: Any) -> None:
        terms = generate_standard_repn(expression)
        size = self.size
        scale = self._scale
        self._own_linear = np.zeros(len(scale))
        self._own_linear[self._columns(terms.linear_vars)] = terms.linear_coefs
        self._own_linear *= scale
        powers = np.reshape(list(self._powers(terms.nonlinear_expr, 1.0)), (-1, 3))
        self._powered = powers[:, 0].astype(int)
        self._power = powers[:, 2]
        self._price = powers[:, 1] * scale[self._powered] ** self._power

        left, right = (
            self._columns(pair[side] for pair in terms.quadratic_vars) for side in (0, 1)
        )
        values = np.array(terms.quadratic_coefs) * scale[left] * scale[right]
        half = sp.csr_matrix((values, (left, right)), shape=(len(scale), len(scale)))
        hessian = half + half.T
        self._hessian = hessian[:size, :size]
        self._data_gradient = hessian[:size, size:]
        self._triangle = sp.tril(self._hessian, format="coo")
        self.is_quadratic = not len(powers)

    def _powers(self, node: Any, factor: float) -> Iterator[tuple[int, float, float]]:
        """(column, price, power) of each term of the non-quadratic remainder."""
        if node is None:
            return
        if isinstance(node, numeric_expr.PowExpression):
            yield self._column[id(node.args[0])], factor, node.args[1]
        elif isinstance(node, numeric_expr.SumExpression):
            for term in node.args:
                yield from self._powers(term, factor)
        elif isinstance(node, numeric_expr.NegationExpression):
            yield from self._powers(node.args[0], -factor)
        elif isinstance(node, numeric_expr.ProductExpression):
            yield from self._powers(node.args[1], factor * float(node.args[0]))
        else:
            raise TypeError(f"cannot differentiate {node}")

    def _read_constraints(self, model: Any) -> None:
        rows = []
        columns = []
        values = []
        ranges = []
        names = []
        products = []
        for row, constraint in enumerate(model.component_data_objects(pyo.Constraint)):
            terms = generate_standard_repn(constraint.body)
            rows += [row] * len(terms.linear_vars)
            columns += self._columns(terms.linear_vars)
            values += terms.linear_coefs
            products += [(row, *product) for product in self._products_in(terms)]
            lower = constraint.lb
            upper = constraint.ub
            ends = (-np.inf if lower is None else lower, np.inf if upper is None else upper)
            ranges.append([end - terms.constant for end in ends])
            names.append(constraint.parent_component().local_name)
        matrix = sp.csr_matrix((values, (rows, columns)), shape=(len(ranges), len(self._scale)))
        matrix = matrix @ sp.diags(self._scale)
        weight = 1 / abs(matrix[:, : self.size]).max(axis=1).toarray()
        matrix = sp.csr_matrix(matrix.multiply(weight))
        self._ranges = np.array(ranges) * weight
        self._data_rows = matrix[:, self.size :]
        decisions = matrix[:, : self.size]
        self._is_bound = decisions.getnnz(axis=1) == 1
        table = np.reshape(products, (-1, 5))
        owners, left, right = table[:, :3].astype(int).T
        self._is_bound[owners] = False
        self._products = _Products(
            row=np.cumsum(~self._is_bound)[owners] - 1,
            left=left,
            right=right,
            factor=table[:, 3] * weight[owners, 0] * self._scale[left] * self._scale[right],
            is_signed=table[:, 4] > 0,
        )
        self.has_linear_rows = not products
        self._bounds = decisions[self._is_bound].tocoo()
        self._matrix = decisions[~self._is_bound]
        self._entries = self._matrix.tocoo()
        kept = np.array(names)[~self._is_bound]
        self._row_splits = np.flatnonzero(kept[1:] != kept[:-1]) + 1
        self._row_names = kept[np.append(0, self._row_splits)]

    def _products_in(self, terms: Any) -> Iterator[tuple[int, int, float, bool]]:
        """Two columns, a factor, and whether the first counts by its size."""
        for pair, factor in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            left, right = self._columns(pair)
            yield left, right, factor, False
        if terms.nonlinear_expr is None:
            return
        (variable,) = terms.nonlinear_vars
        samples = []
        for value in (1.0, -2.0):
            variable.value = value
            samples.append(pyo.value(terms.nonlinear_expr))
        if samples[1] != -4 * samples[0]:
            raise TypeError(f"cannot differentiate {terms.nonlinear_expr}")
        yield self._column[id(variable)], self._column[id(variable)], samples[0], True

    def by_constraint(self, rows: Array) -> Iterator[tuple[str, Array]]:
        """One value per row, cut into the model's named constraints."""
        return zip(self._row_names, np.split(rows, self._row_splits), strict=True)

    def load(self, data: Mapping[str, ArrayLike]) -> tuple[Array, Array, Array, Array]:
        """Take new data; return the lower and upper bounds of the variables, then of the rows."""
        values = np.concatenate([np.ravel(data[name]) for name in self._data_names])
        self._linear = self._own_linear[: self.size] + self._data_gradient @ values
        ranges = self._ranges - (self._data_rows @ values)[:, None]
        ends = np.sort(ranges[self._is_bound] / self._bounds.data[:, None], axis=1)
        lower = self._own_lower.copy()
        upper = self._own_upper.copy()
        np.maximum.at(lower, self._bounds.col, ends[:, 0])
        np.minimum.at(upper, self._bounds.col, ends[:, 1])
        # A pin on the hard bound can cross it by a rounding error.
        lower = np.where(np.isclose(lower, upper, rtol=1e-14, atol=0), upper, lower)
        return lower, upper, ranges[~self._is_bound, 0], ranges[~self._is_bound, 1]

    # What follows is cyipopt's interface, under its names.

    def objective(self, x: Array) -> float:
        powers = self._price @ np.abs(x[self._powered]) ** self._power
        return float(x @ (self._hessian @ x / 2 + self._linear) + powers)

    def gradient(self, x: Array) -> Array:
        gradient = self._hessian @ x + self._linear
        slopes = self._price * self._power * np.abs(x[self._powered]) ** (self._power - 1)
        np.add.at(gradient, self._powered, slopes)
        return gradient

    def constraints(self, x: Array) -> Array:
        rows = self._matrix @ x
        if not self.has_linear_rows:
            terms = self._products
            rows += np.bincount(
                terms.row, terms.factors(x) * x[terms.left] * x[terms.right], len(rows)
            )
        return rows

    def jacobianstructure(self) -> tuple[Array, Array]:
        terms = self._products
        rows = np.concatenate([self._entries.row, terms.row, terms.row])
        return rows, np.concatenate([self._entries.col, terms.left, terms.right])

    def jacobian(self, x: Array) -> Array:
        if self.has_linear_rows:
            return self._entries.data
        terms = self._products
        factors = terms.factors(x)
        return np.concatenate(
            [self._entries.data, factors * x[terms.right], factors * x[terms.left]]
        )

    def hessianstructure(self) -> tuple[Array, Array]:
        triangle = self._triangle
        terms = self._products
        rows = [triangle.row, self._powered, np.maximum(terms.left, terms.right)]
        columns = [triangle.col, self._powered, np.minimum(terms.left, terms.right)]
        return np.concatenate(rows), np.concatenate(columns)

    def hessian(self, x: Array, multipliers: Array, factor: float) -> Array:
        power = self._power
        size = np.maximum(x[self._powered], 1e-30)
        curvatures = self._price * power * (power - 1) * size ** (power - 2)
        of_objective = factor * np.append(self._triangle.data, curvatures)
        if self.has_linear_rows:
            return of_objective
        terms = self._products
        of_rows = multipliers[terms.row] * terms.factors(x) * (1 + (terms.left == terms.right))
        return np.append(of_objective, of_rows)

    def intermediate(self, mode: int, iteration: int, *progress: float) -> bool:
        self.iterations = iteration
        return True
