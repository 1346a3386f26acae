"""Python expressions as C. What is known while translating is folded, so dead code drops out."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from wecbench.kernels.text import c_number
from wecbench.kernels.values import Untranslatable, Value

# Python's operator: its function, C's symbol, and how tightly that binds
_OPERATORS: dict[type, tuple[Callable[[Any, Any], Any], str, int]] = {
    ast.Mult: (operator.mul, "*", 12),
    ast.Div: (operator.truediv, "/", 12),
    ast.Add: (operator.add, "+", 11),
    ast.Sub: (operator.sub, "-", 11),
    ast.RShift: (operator.rshift, ">>", 5),
    ast.BitAnd: (operator.and_, "&", 5),
    ast.BitOr: (operator.or_, "|", 5),
    ast.Lt: (operator.lt, "<", 8),
    ast.LtE: (operator.le, "<=", 8),
    ast.Gt: (operator.gt, ">", 8),
    ast.GtE: (operator.ge, ">=", 8),
    ast.Eq: (operator.eq, "==", 8),
    ast.NotEq: (operator.ne, "!=", 8),
}
# C rounds these towards zero, and Python downwards, so helpers do them.
_FLOORED: dict[type, tuple[Callable[[Any, Any], Any], str]] = {
    ast.FloorDiv: (operator.floordiv, "floor_divide"),
    ast.Mod: (operator.mod, "modulo"),
}
_MATH = {"math.sqrt": "sqrt", "math.copysign": "copysign", "np.fmax": "larger"}
_UNARY = 13
NUMBERS = ("int", "bool", "double")


class Scope(Protocol):
    def name(self, node: ast.Name) -> Value: ...

    def tolerance(self, name: str) -> Value: ...

    def call(self, node: ast.Call, arguments: list[Value]) -> Value: ...

    def calls_a_kernel(self, value: Value) -> bool: ...


def literal(value: float) -> Value:
    kind = {bool: "bool", int: "int"}.get(type(value), "double")
    return Value(c_number(value), kind, constant=value, binding=99 if value >= 0 else _UNARY)


def _common(*values: Value) -> str:
    kinds = {value.kind for value in values}
    return "double" if "double" in kinds else "bool" if kinds == {"bool"} else "int"


class Expressions:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def of(self, node: ast.expr) -> Value:
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise Untranslatable(node)
        value: Value = method(node)
        return value

    def number(self, node: ast.expr, kinds: tuple[str, ...] = NUMBERS) -> Value:
        value = self.of(node)
        if value.kind not in kinds:
            raise Untranslatable(node, f"this must be {' or '.join(kinds)}, not {value.kind}")
        return value

    def whole(self, node: ast.expr) -> Value:
        return self.number(node, ("int", "bool"))

    def _constant(self, node: ast.Constant) -> Value:
        if not isinstance(node.value, int | float):
            raise Untranslatable(node)
        return literal(node.value)

    def _name(self, node: ast.Name) -> Value:
        return self._scope.name(node)

    def _attribute(self, node: ast.Attribute) -> Value:
        if ast.unparse(node) == "math.inf":
            return literal(math.inf)
        if ast.unparse(node.value) == "TOLERANCES":
            return self._scope.tolerance(node.attr)
        owner = self.of(node.value)
        if owner.record is None or node.attr not in owner.record.members:
            raise Untranslatable(node)
        return owner.record.member(node.attr, owner.text)

    def _subscript(self, node: ast.Subscript) -> Value:
        value = self.of(node.value)
        for index in node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]:
            value = self._indexed(value, index)
        return value

    def _indexed(self, array: Value, index: ast.expr) -> Value:
        shared: Mapping[str, Any] = {"entry": array.entry, "is_writable": array.is_writable}
        if isinstance(index, ast.Slice):
            if array.kind != "vector" or index.lower is None or index.upper or index.step:
                raise Untranslatable(index, "only the rest of a vector can be sliced")
            text = f"&{array.within(_UNARY)}[{self.whole(index.lower).text}]"
            return Value(text, "vector", binding=_UNARY, shape=(None,), **shared)
        place = self.whole(index)
        if array.kind == "cell" and place.constant == 0:
            return Value(array.text, array.parts[0])
        if array.kind not in ("vector", "matrix") or (place.constant or 0) < 0:
            raise Untranslatable(index, "this cannot be an index here")
        text = f"{array.within(_UNARY)}[{place.text}]"
        if array.kind == "matrix":
            return Value(text, "vector", shape=array.shape[1:], **shared)
        return Value(text, "double" if array.entry == "double" else "int", **shared)

    def _unaryop(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.USub):
            value = self.number(node.operand)
            constant = None if value.constant is None else -value.constant
            return Value(f"-{value.within(_UNARY)}", _common(value, literal(0)), constant, _UNARY)
        if isinstance(node.op, ast.Invert):
            return Value(
                f"~{self.number(node.operand, ('int',)).within(_UNARY)}", "int", None, _UNARY
            )
        if not isinstance(node.op, ast.Not):
            raise Untranslatable(node)
        value = self.whole(node.operand)
        if value.constant is not None:
            return literal(not value.constant)
        return Value(f"!{value.within(_UNARY)}", "bool", binding=9)

    def _binop(self, node: ast.BinOp) -> Value:
        return self.combined(node, node.op, self.number(node.left), self.number(node.right))

    def combined(self, node: ast.AST, op: ast.AST, left: Value, right: Value) -> Value:
        is_known = left.constant is not None and right.constant is not None
        kind = _common(left, right)
        if isinstance(op, ast.Pow) and right.constant == 2:
            return Value(f"square({left.text})", "double")
        if type(op) in _FLOORED and kind != "double":
            function, helper = _FLOORED[type(op)]
            constant = function(left.constant, right.constant) if is_known else None
            return Value(f"{helper}({left.text}, {right.text})", "int", constant)
        if type(op) not in _OPERATORS:
            raise Untranslatable(node)
        function, symbol, binding = _OPERATORS[type(op)]
        if binding == 5 and kind == "double":
            raise Untranslatable(node)
        # Compilers warn unless the operands of a comparison or of a bit operation are set apart.
        before = left.within({5: 12, 8: 10}.get(binding, binding - 1))
        after = right.within({5: 12, 8: 10}.get(binding, binding))
        if symbol == "/" and kind != "double":
            before = f"(double){left.within(_UNARY)}"
        if symbol in "&|" and kind == "bool":
            before = f"(int){left.within(_UNARY)}"
        if binding == 8 or symbol == "/":
            kind = "bool" if binding == 8 else "double"
        elif kind == "bool" and symbol not in "&|":
            kind = "int"
        constant = function(left.constant, right.constant) if is_known else None
        return Value(f"{before} {symbol} {after}", kind, constant, binding)

    def _compare(self, node: ast.Compare) -> Value:
        values = [self.number(part) for part in (node.left, *node.comparators)]
        pairs = zip(node.ops, values, values[1:], strict=False)
        return self._joined([self.combined(node, *pair) for pair in pairs], is_and=True)

    def _boolop(self, node: ast.BoolOp) -> Value:
        is_and = isinstance(node.op, ast.And)
        values = []
        for part in node.values:
            values.append(self.number(part, ("bool",)))
            if values[-1].constant is not None and bool(values[-1].constant) != is_and:
                break
        return self._joined(values, is_and=is_and)

    def _ifexp(self, node: ast.IfExp) -> Value:
        test = self.whole(node.test)
        if test.constant is not None:
            return self.of(node.body if test.constant else node.orelse)
        first = self.of(node.body)
        second = self.of(node.orelse)
        text = f"{test.within(7)} ? {first.within(2)} : {second.within(2)}"
        if first.kind == second.kind == "vector" and first.entry == second.entry:
            is_writable = first.is_writable and second.is_writable
            return Value(text, "vector", None, 2, first.entry, (None,), is_writable)
        if first.kind not in NUMBERS or second.kind not in NUMBERS:
            raise Untranslatable(node)
        return Value(text, _common(first, second), binding=2)

    def _call(self, node: ast.Call) -> Value:
        name = ast.unparse(node.func)
        if node.keywords:
            raise Untranslatable(node)
        if name == "len":
            length = self.number(node.args[0], ("vector", "matrix")).shape[0]
            if length is None:
                raise Untranslatable(node, "this length is not known")
            return literal(length)
        if name not in (*_MATH, "min", "max", "abs", "int", "bool", "float", "math.isfinite"):
            return self._scope.call(node, [self.of(argument) for argument in node.args])
        values = [self.number(argument) for argument in node.args]
        listed = ", ".join(value.text for value in values)
        is_real = _common(*values) == "double"
        if name in _MATH:
            return Value(f"{_MATH[name]}({listed})", "double")
        if name == "math.isfinite":
            return Value(f"is_finite({listed})", "bool")
        if name == "abs" and is_real:
            return Value(f"fabs({listed})", "double")
        if (name, values[0].kind) in (("float", "double"), ("int", "int")):
            return values[0]  # it only tells the type checker
        if name in ("int", "bool") and values[0].kind == "bool":
            return Value(values[0].text, name, values[0].constant, values[0].binding)
        if name == "int":  # both languages round towards 0
            return Value(f"((int)({listed}))", "int")
        if name not in ("min", "max") or len(values) < 2:
            raise Untranslatable(node)
        helper = {"min": "smaller", "max": "larger"}[name] + ("" if is_real else "_int")
        text = values[0].text
        for value in values[1:]:
            text = f"{helper}({text}, {value.text})"
        return Value(text, "double" if is_real else "int")

    def _joined(self, values: list[Value], *, is_and: bool) -> Value:
        """A call that is left out for a known outcome would lose its effects, so none is."""
        open_values = [value for value in values if value.constant is None]
        decided = [
            value
            for value in values
            if value.constant is not None and bool(value.constant) != is_and
        ]
        if decided and not any(map(self._scope.calls_a_kernel, open_values)):
            return literal(not is_and)
        kept = open_values + [literal(not is_and)] * len(decided[:1])
        if len(kept) < 2:
            return kept[0] if kept else literal(is_and)
        symbol = " && " if is_and else " || "
        return Value(symbol.join(value.within(4) for value in kept), "bool", binding=4)
