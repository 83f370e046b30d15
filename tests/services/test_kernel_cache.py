"""Kernels are compiled once and then read from a cache on disk."""

import importlib
import inspect
import pkgutil
from types import CodeType, ModuleType

from numba.extending import is_jitted

import app
from app.core.methods import formulas
from app.core.methods.formulas import black


def names_in(code):
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def foreign_callees(function):
    """The kernels from other files that a function names, directly or through a module."""
    names = set(names_in(function.__code__))
    used = [function.__globals__.get(name) for name in names]
    modules = [each for each in used if isinstance(each, ModuleType)]
    used += [vars(module).get(name) for module in modules for name in names]
    home = inspect.getfile(function)
    return [each for each in used if is_jitted(each) and inspect.getfile(each.py_func) != home]


def test_no_kernel_calls_one_from_another_file():
    """The cache would keep the callee's old code after that file changed."""
    names = [module.name for module in pkgutil.walk_packages(app.__path__, "app.")]
    modules = [importlib.import_module(name) for name in names if name != "app.__main__"]
    kernels = {each for module in modules for each in vars(module).values() if is_jitted(each)}
    assert black in kernels
    assert {each: found for each in kernels if (found := foreign_callees(each.py_func))} == {}


def test_a_call_into_another_file_would_be_noticed():
    assert foreign_callees(lambda rows: [black(*row) for row in rows]) == [black]
    assert foreign_callees(lambda row: formulas.bachelier(*row)) == [formulas.bachelier]
