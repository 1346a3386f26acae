"""Kernels as C99 functions, for one problem's sizes. Whatever is not known here is refused."""

import ast
import dataclasses
import inspect
import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wecbench.kernels.expressions import NUMBERS, Expressions, literal
from wecbench.kernels.precision import DOUBLE, Precision
from wecbench.kernels.text import c_number
from wecbench.kernels.values import Record, Untranslatable, Value

Primitive = Callable[[list[Value]], Value]  # a call of a function that is written in C
HELPERS = Path(__file__).with_name("helpers.c.in")
_C_TYPES = {"int": "int", "bool": "int", "double": "double"}
_ANNOTATIONS = {"int": "int", "bool": "bool", "float": "double"}
_RESERVED = {"double", "int", "short", "long", "const", "signed", "switch", "default", "index"}
_RESERVED |= {"free", "square", "smaller", "larger", "modulo", "scale", "dot", "gamma"}


@dataclass(frozen=True)
class Function:
    name: str
    parameters: list[Value]
    result: Value | None


class Translator:
    """`columns` are those of the arguments that are matrices, by name."""

    def __init__(self, precision: Precision = DOUBLE) -> None:
        self.precision = precision
        self.primitives: dict[Any, Primitive] = {}
        self.columns: dict[str, int] = {}
        self.constants: dict[str, float] = {}
        self.pairs: dict[str, str] = {}
        self.names: list[str] = []  # of the functions in C
        self._functions: dict[tuple[Any, Record | None], Function] = {}
        self._code: list[str] = []

    def function(self, kernel: Any, record: Record | None = None) -> Function:
        """Translate it with all that it calls, for the `record` that is its first argument.

        A record's sizes and tables are constants, so each record gets a function of its own.
        """
        kernel = getattr(kernel, "py_func", kernel)
        if (kernel, record) not in self._functions:
            try:
                body = _Body(self, kernel, record)
            except Untranslatable as error:
                error.add_note(f"in {kernel.__module__}.{kernel.__name__}")
                raise
            self._functions[kernel, record] = body.function
            self._code.append(body.code)
        return self._functions[kernel, record]

    def new_name(self, wanted: str) -> str:
        while wanted in self.names:
            wanted += "_too"
        self.names.append(wanted)
        return wanted

    def code(self) -> str:
        constants = "".join(
            f"#define {name} ({c_number(value)})\n" for name, value in self.constants.items()
        )
        return "\n".join([constants, *self.pairs.values(), *self._code])


def _targets(node: ast.AST) -> Iterator[str]:
    for part in ast.walk(node):
        if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
            yield part.id


def _passed(values: list[Value]) -> list[Value]:
    return [value for value in values if value.record is None or value.record.has_memory]


def _variables_in(vector: Value) -> set[str]:
    """Those that it may point into. An index is no such variable, but naming it does no harm."""
    return set(re.findall(r"(?<![\w.>])[A-Za-z_]\w*", vector.text))


def _declared(name: str, value: Value) -> str:
    if value.record is not None:
        return f"{value.record.name} *{name}"
    if value.kind in NUMBERS:
        return f"{_C_TYPES[value.kind]} {name}"
    if value.kind == "matrix":
        return f"double (*{name})[{value.shape[1]}]"
    return f"{'' if value.is_writable else 'const '}{value.entry} *{name}"


class _Body:
    """One function. Its variables are declared at its top, since Python's have that scope."""

    def __init__(self, translator: Translator, kernel: Any, record: Record | None) -> None:
        self._translator = translator
        self._globals = kernel.__globals__
        self._module = kernel.__module__.rpartition(".")[2].removesuffix("_loops")
        source, first_line = inspect.getsourcelines(kernel)
        tree = ast.parse(textwrap.dedent("".join(source))).body[0]
        assert isinstance(tree, ast.FunctionDef)
        ast.increment_lineno(tree, first_line - 1)
        self._expressions = Expressions(self)
        self._assignments = Counter(_targets(tree))
        self._names = {
            argument.arg: self._parameter(argument, None if place else record)
            for place, argument in enumerate(tree.args.args)
        }
        self._locals: dict[str, Value] = {}
        self._finished_loops: set[str] = set()
        self._written: set[str] = set()  # the vectors that are written to, by their names in C
        self._views: dict[str, set[str]] = defaultdict(set)  # what each local vector may point into
        self._result = self._result_of(tree)
        self._returned: list[Value] = []
        parameters = list(self._names)
        about = ast.get_docstring(tree)
        lines = self._block(tree.body[1:] if about else tree.body)

        for _ in self._views:  # a view of a view needs a further pass
            for view, sources in self._views.items():
                self._written |= sources if view in self._written else set()
        values = [self._as_declared(self._names[name]) for name in parameters]
        name = translator.new_name(f"{self._module}_{kernel.__name__.lstrip('_')}")
        result = self._result
        if len(lines) == 1 and self._returned and self._returned[0].constant is not None:
            result = self._returned[0]
        self.function = Function(name, values, result)
        is_folded = result is not None and result.constant is not None
        self.code = "" if is_folded else self._definition(about, lines)

    def _as_declared(self, value: Value) -> Value:
        """A vector is `const` unless something is written to it."""
        is_writable = value.text in self._written or value.kind == "matrix"
        return dataclasses.replace(value, is_writable=is_writable)

    def _definition(self, about: str | None, lines: list[str]) -> str:
        function = self.function
        parameters = _passed(function.parameters)
        listed = [_declared(value.text, value) for value in parameters] or ["void"]
        variables = list(map(self._as_declared, self._locals.values()))
        result = self._result
        kind = "void" if result is None else _C_TYPES.get(result.kind, result.text)
        read = set(re.findall(r"\w+", re.sub(r"(?m)^ *\w+ [-+*|]?= ", "", "\n".join(lines))))
        names = [value.text for value in (*parameters, *variables)]
        opening = [f"{_declared(value.text, value)} = 0;" for value in variables]
        opening += [f"(void){name};" for name in names if name not in read]
        comment = f"/* {about.replace('*/', '* /')} */\n" if about else ""
        body = "".join(f"    {line}\n" for line in (*opening, *lines))
        return f"{comment}static {kind} {function.name}({', '.join(listed)})\n{{\n{body}}}\n"

    def _parameter(self, argument: ast.arg, record: Record | None) -> Value:
        annotation = ast.unparse(argument.annotation) if argument.annotation else ""
        name = _c_name(argument.arg)
        if annotation in _ANNOTATIONS:
            return Value(name, _ANNOTATIONS[annotation])
        if record is not None:
            return Value(name, "record", record=record)
        if annotation == "Matrix" and argument.arg in self._translator.columns:
            return Value(name, "matrix", shape=(None, self._translator.columns[argument.arg]))
        if annotation in ("Array", "ActiveStatus"):
            return Value(
                name,
                "vector",
                entry="short" if annotation == "ActiveStatus" else "double",
                shape=(None,),
            )
        raise Untranslatable(argument, "this argument's type is not known")

    def _result_of(self, tree: ast.FunctionDef) -> Value | None:
        annotation = ast.unparse(tree.returns) if tree.returns else ""
        if annotation == "None":
            return None
        if annotation in _ANNOTATIONS:
            return Value("", _ANNOTATIONS[annotation])
        match = re.fullmatch(r"tuple\[(int|bool|float), (int|bool|float)\]", annotation)
        if not match:
            raise Untranslatable(tree, "this result's type is not known")
        parts = tuple(_ANNOTATIONS[part] for part in match.groups())
        first, second = (_C_TYPES[part] for part in parts)
        name = f"{first}_and_{second}"
        self._translator.pairs[name] = (
            f"typedef struct {{ {first} first; {second} second; }} {name};\n"
        )
        return Value(name, "pair", parts=parts)

    def name(self, node: ast.Name) -> Value:
        if node.id in self._finished_loops:
            raise Untranslatable(node, "a loop's variable is read after the loop")
        if node.id in self._names:
            return self._names[node.id]
        value = self._globals.get(node.id)
        if node.id in self._assignments or not isinstance(value, int | float):
            raise Untranslatable(node, "this name has no value here")
        name = node.id.lstrip("_")
        if node.id.startswith("_") or self._translator.constants.get(name, value) != value:
            name = f"{self._module.upper()}_{name}"
        self._translator.constants[name] = value
        return dataclasses.replace(literal(value), text=name, binding=99)

    def tolerance(self, name: str) -> Value:
        value = getattr(self._translator.precision.tolerances, name)
        macro = f"TOLERANCE_{name.upper()}"
        self._translator.constants[macro] = value
        return dataclasses.replace(literal(value), text=macro)

    def call(self, node: ast.Call, arguments: list[Value]) -> Value:
        first, *rest = ast.unparse(node.func).split(".")
        target = self._globals.get(first)
        for attribute in rest:
            target = getattr(target, attribute, None)
        if target in self._translator.primitives:
            return self._translator.primitives[target](arguments)
        if not inspect.isfunction(getattr(target, "py_func", target)):
            raise Untranslatable(node, "this function is not known")
        function = self._translator.function(target, arguments[0].record if arguments else None)
        if len(arguments) != len(function.parameters):
            raise Untranslatable(node, "the arguments do not fit")
        for given, taken in zip(arguments, function.parameters, strict=True):
            is_widened = given.kind in ("int", "bool") and taken.kind in ("int", "double")
            if given.kind != taken.kind and not is_widened:
                raise Untranslatable(node, f"{taken.text} takes {taken.kind}, not {given.kind}")
            if taken.kind == "vector" and taken.is_writable:
                if not given.is_writable:
                    raise Untranslatable(node, f"{taken.text} is written to, but is a constant")
                self._written |= _variables_in(given)
        text = f"{function.name}({', '.join(argument.text for argument in _passed(arguments))})"
        if function.result is None:
            return Value(text, "void")
        if function.result.constant is not None:
            return literal(function.result.constant)
        kind = function.result.kind
        return Value(text, kind, entry=function.result.text, parts=function.result.parts)

    def calls_a_kernel(self, value: Value) -> bool:
        return not set(re.findall(r"(\w+)\(", value.text)).isdisjoint(self._translator.names)

    def _block(self, statements: list[ast.stmt]) -> list[str]:
        lines: list[str] = []
        for statement in statements:
            method = getattr(self, f"_{type(statement).__name__.lower()}", None)
            if method is None:
                raise Untranslatable(statement)
            lines += method(statement)
            if lines and re.match(r"(return|break|continue)\b", lines[-1]):
                break
        return lines

    def _braced(self, opening: str, statements: list[ast.stmt]) -> list[str]:
        return [f"{opening} {{", *(f"    {line}" for line in self._block(statements)), "}"]

    def _expr(self, node: ast.Expr) -> list[str]:
        if not isinstance(node.value, ast.Call):
            raise Untranslatable(node)
        value = self._expressions.of(node.value)
        return [] if value.constant is not None else [f"{value.text};"]

    def _break(self, node: ast.Break) -> list[str]:
        return ["break;"]

    def _continue(self, node: ast.Continue) -> list[str]:
        return ["continue;"]

    def _return(self, node: ast.Return) -> list[str]:
        if node.value is None or self._result is None:
            return ["return;"]
        if isinstance(node.value, ast.Tuple):
            listed = ", ".join(self._expressions.number(part).text for part in node.value.elts)
            return [f"return ({self._result.text}){{{listed}}};"]
        kinds = NUMBERS if self._result.kind == "double" else ("int", "bool")
        self._returned.append(self._expressions.number(node.value, kinds))
        return [f"return {self._returned[-1].text};"]

    def _if(self, node: ast.If) -> list[str]:
        test = self._expressions.whole(node.test)
        if test.constant is not None:
            return self._block(node.body if test.constant else node.orelse)
        lines = self._braced(f"if ({test.text})", node.body)
        if not node.orelse:
            return lines
        return [*lines[:-1], *self._braced("} else", node.orelse)]

    def _while(self, node: ast.While) -> list[str]:
        if node.orelse:
            raise Untranslatable(node)
        return self._braced(f"while ({self._expressions.whole(node.test).text})", node.body)

    def _for(self, node: ast.For) -> list[str]:
        span = node.iter
        is_range = isinstance(span, ast.Call) and ast.unparse(span.func) == "range"
        if (
            not (is_range and isinstance(span, ast.Call) and isinstance(node.target, ast.Name))
            or node.orelse
        ):
            raise Untranslatable(span, "only loops over a range are known")
        values = [self._expressions.whole(argument) for argument in span.args]
        start, end, step = (*([literal(0)] if len(values) == 1 else []), *values, literal(1))[:3]
        changed = {name for statement in node.body for name in _targets(statement)}
        read = {part.id for part in ast.walk(span) if isinstance(part, ast.Name)}
        if not step.constant or changed & {node.target.id, *read}:
            raise Untranslatable(span, "a loop's step must be known, and its range must not change")
        if (
            start.constant is not None
            and end.constant is not None
            and not range(start.constant, end.constant, step.constant)
        ):
            return []
        name = self._bind(node.target, Value("", "int")).text
        advance = {1: f"{name}++", -1: f"{name}--"}.get(step.constant, f"{name} += {step.text}")
        test = f"{name} {'<' if step.constant > 0 else '>'} {end.within(10)}"
        lines = self._braced(f"for ({name} = {start.text}; {test}; {advance})", node.body)
        self._finished_loops.add(node.target.id)
        return lines

    def _bind(self, target: ast.Name, value: Value) -> Value:
        """The variable that takes `value`."""
        self._finished_loops.discard(target.id)
        known = self._names.get(target.id)
        if known is None:
            is_once = self._assignments[target.id] == 1
            known = dataclasses.replace(
                value,
                text=_c_name(target.id),
                binding=99,
                constant=value.constant if is_once else None,
                shape=value.shape if is_once else (None,),
            )
            self._names[target.id] = self._locals[target.id] = known
        is_whole = known.kind == "int" and value.kind == "bool"
        if (known.kind != value.kind and not is_whole) or (
            known.kind == "vector" and known.entry != value.entry
        ):
            raise Untranslatable(target, f"this is both {known.kind} and {value.kind}")
        if known.kind == "vector":
            self._views[known.text] |= _variables_in(value)
        if known.kind == "vector" and known.is_writable and not value.is_writable:
            self._names[target.id] = self._locals[target.id] = dataclasses.replace(
                known, is_writable=False
            )
        return known

    def _store(self, target: ast.expr, value: Value) -> list[str]:
        if isinstance(target, ast.Name) and value.kind in ("matrix", "record"):
            if self._assignments[target.id] > 1:
                raise Untranslatable(target, f"a {value.kind} has one name")
            self._names[target.id] = value
            return []
        if isinstance(target, ast.Name) and value.kind in (*NUMBERS, "vector"):
            return [f"{self._bind(target, value).text} = {value.text};"]
        return [f"{self._entry(target, value).text} = {value.text};"]

    def _entry(self, target: ast.expr, value: Value) -> Value:
        if not isinstance(target, ast.Subscript):
            raise Untranslatable(target)
        entry = self._expressions.number(target)
        if value.kind not in NUMBERS or (value.kind == "double" and entry.kind != "double"):
            raise Untranslatable(target, f"this cannot hold {value.kind}")
        if not entry.is_writable:
            raise Untranslatable(target, "this is a constant")
        self._written |= _variables_in(self._expressions.of(target.value))
        return entry

    def _assign(self, node: ast.Assign) -> list[str]:
        last, *others = reversed(node.targets)
        if isinstance(last, ast.Tuple) and not others:
            return self._unpack(last, node.value)
        value = self._expressions.of(node.value)
        lines = self._store(last, value)
        for target in others:
            is_plain = isinstance(node.value, ast.Constant)
            lines += self._store(target, value if is_plain else self._expressions.of(last))
        return lines

    def _unpack(self, targets: ast.Tuple, source: ast.expr) -> list[str]:
        """Every value is found before any is stored."""
        if isinstance(source, ast.Tuple):
            values = [self._expressions.number(part) for part in source.elts]
            parts = [Value(f"new_{number}", value.kind) for number, value in enumerate(values)]
            lines = [
                f"{_declared(part.text, part)} = {value.text};"
                for part, value in zip(parts, values, strict=True)
            ]
        else:
            pair = self._expressions.number(source, ("pair",))
            parts = [Value("pair.first", pair.parts[0]), Value("pair.second", pair.parts[1])]
            lines = [f"{pair.entry} pair = {pair.text};"]
        if len(parts) != len(targets.elts):
            raise Untranslatable(targets)
        for target, part in zip(targets.elts, parts, strict=True):
            lines += self._store(target, part)
        return ["{", *(f"    {line}" for line in lines), "}"]

    def _augassign(self, node: ast.AugAssign) -> list[str]:
        symbol = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.BitOr: "|"}.get(type(node.op))
        if symbol is None:
            raise Untranslatable(node)
        value = self._expressions.number(node.value)
        result = self._expressions.combined(
            node, node.op, self._expressions.number(node.target), value
        )
        if isinstance(node.target, ast.Name):
            target = self._bind(node.target, result)
        else:
            target = self._entry(node.target, result)
        return [f"{target.text} {symbol}= {value.text};"]


def _c_name(name: str) -> str:
    plain = name.lstrip("_") or "repeat"
    return f"{plain}_" if plain in _RESERVED else plain
