"""Hashes of code that are the same in every process, and need no source file.

They leave out what cannot change the machine code: comments, docstrings, line numbers, file names,
and the annotations of kernels.
"""

import dis
import functools
import hashlib
import inspect
import pkgutil
import re
import sys
import typing
from collections.abc import Mapping
from importlib.util import find_spec
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher
from numba.extending import _Intrinsic

_PLAIN = {str, bytes, int, float, complex, bool, type(None)}
_VERSIONED = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}  # their names suffice
_READS_CONSTANT = re.compile(b"[%s]" % re.escape(bytes(dis.hasconst)))
_STORE_NAME = dis.opmap["STORE_NAME"]
_NOTES = "__doc__", "__firstlineno__"  # what the body of a module or class says about itself


def digest(value: object) -> str:
    """Return a short hash of a value's ``repr``."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _constant(value: Any) -> Any:
    if isinstance(value, CodeType):
        return _bytecode(value)[0]
    return (sorted(map(repr, value)),) if isinstance(value, frozenset) else value


@functools.cache
def _bytecode(code: CodeType) -> tuple[str, tuple[str, ...]]:
    """Return the hash of a code object, and the globals and attributes that it names."""
    operations, arguments = code.co_code[::2], bytearray(code.co_code[1::2])
    constants = list(code.co_consts)
    if len(constants) <= 256:  # a docstring shifts their indices, so list them as they are read
        constants = []
        for found in _READS_CONSTANT.finditer(operations):
            i = found.start()
            stored = operations[i + 1 : i + 2] == bytes([_STORE_NAME])
            if not (stored and code.co_names[arguments[i + 1]] in _NOTES):
                constants.append(code.co_consts[arguments[i]])
            arguments[i] = 0
    names = code.co_names
    for inner in constants:
        names += _bytecode(inner)[1] if isinstance(inner, CodeType) else ()
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    variables = code.co_varnames, code.co_freevars, code.co_cellvars, names
    flags = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    body = operations.hex(), arguments.hex(), code.co_exceptiontable, [*map(_constant, constants)]
    return digest((counts, variables, flags, body)), names


@functools.cache
def package_fingerprint(package: str) -> str:
    """Return a hash of all the modules in a package, whether they have been imported or not."""
    spec: Any = find_spec(package)
    inner = pkgutil.iter_modules(spec.submodule_search_locations or [], f"{package}.")
    own = _bytecode(spec.loader.get_code(package))[0]
    return digest([own, *map(package_fingerprint, sorted(each.name for each in inner))])


def _is_versioned(module: str | None) -> bool:
    return str(module).partition(".")[0] in _VERSIONED


class _Walk:
    """Writes down all that some values refer to, breadth first."""

    def __init__(self) -> None:
        self.text: list[Any] = []
        self.seen: dict[int, tuple[int, Any]] = {}  # holds each value, so that its id stays its own
        self.modules: dict[ModuleType, set[str]] = {}  # with the names followed
        self.names: set[str] = set()  # any of them may be read as an attribute of any module

    def visit(self, values: list[Any]) -> None:
        for value in values:  # which grows
            if type(value) in _PLAIN:
                self.text.append(value)
            elif id(value) in self.seen:
                self.text.append([self.seen[id(value)][0]])
            else:
                if isinstance(value, FunctionType | Dispatcher | _Intrinsic | type | ModuleType):
                    self.seen[id(value)] = len(self.seen), value
                parts = self.parts(value)
                self.text.append((type(value).__name__, len(parts)))
                values += parts

    def parts(self, value: Any) -> list[Any]:
        match value:
            case tuple() | list():
                return [type(value), *value] if hasattr(value, "_fields") else [*value]
            case Dispatcher():
                return [value.py_func, value.targetoptions]
            case FunctionType() | type() if _is_versioned(value.__module__):
                return [value.__module__, value.__qualname__]
            case FunctionType():
                return self.function(value)
            case _Intrinsic():
                self.names.update(getattr(value, "kernel_names", ()))
                return [value._defn]
            case type():
                fields = inspect.get_annotations(value)
                defaults = [getattr(value, name, None) for name in fields]
                defaults += [getattr(value, name, 0) for name in ("_field_defaults", "__members__")]
                methods = [  # of a protocol
                    (name, typing.get_type_hints(each))
                    for name, each in vars(value).items()
                    if inspect.isfunction(each) and name[0] != "_"
                ]
                return [value.__module__, value.__qualname__, fields, *defaults, *methods]
            case ModuleType():
                if not _is_versioned(value.__name__):
                    self.modules[value] = set()
                return [value.__name__]
            case types.Type():
                return [type_name(value), *_held_by(value)]
            case Mapping():
                return [*value, *value.values()]
            case set() | frozenset():
                return sorted(map(repr, value))
            case np.ndarray():
                return [str(value.dtype), value.shape, value.strides, value.tobytes()]
        if origin := typing.get_origin(value):
            return [origin, *typing.get_args(value)]
        return [re.sub(r" at 0x\w+", "", repr(value))]

    def function(self, function: FunctionType) -> list[Any]:
        code, names = _bytecode(function.__code__)
        parts = [function.__module__, function.__qualname__, code]
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        extras = [function.__defaults__, function.__kwdefaults__, *cells]
        if function.__globals__.get("__package__") != __package__:  # see `package_fingerprint`
            self.names.update(names)
            found = [name for name in names if name in function.__globals__]
            extras += [" ".join(found), *map(function.__globals__.get, found)]
        return parts + extras

    def attributes(self) -> list[Any]:
        """Return what else the code so far may read from the modules so far."""
        found: list[Any] = []
        for module, read in self.modules.items():
            members = vars(module)
            for name in sorted((members.keys() & self.names) - read):
                read.add(name)
                found += [module, name, members[name]]
        return found


def _held_by(kind: Any) -> list[Any]:
    """Return the Python objects and the other types that a Numba type is made of."""
    held = (
        "pymod",
        "definition",
        "instance_class",
        "instance_type",
        "dispatcher",
        "typing_key",
        "value",
    )
    members = kind.types if isinstance(kind, types.BaseTuple) else ()
    return [*(getattr(kind, name) for name in held if hasattr(kind, name)), *members]


def type_name(kind: Any) -> str:
    """Return the name of a Numba type, without the paths and addresses in it."""
    return re.sub(r" at 0x\w+| from .*?>\)", "", str(kind))


def fingerprint(*roots: Any) -> str:
    """Return a hash of these functions and Numba types, and of all the code that they reach."""
    walk, values = _Walk(), list(roots)
    while values:
        walk.visit(values)
        values = walk.attributes()
    return digest(walk.text)
