"""The functions that kernels call, and compiling on another core."""

import importlib

import numpy as np
import pytest
from llvmlite.binding import ffi, parse_assembly
from numba.core import compiler

from mse.core import jit


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_cache", lambda: tmp_path / "kernels")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


@jit.inlined
def line(x, slope=2.0, level=1.0):
    return slope * x + level


@jit.inner
def checked(x, *bounds):
    if not bounds[0] <= x <= bounds[1]:
        raise ValueError("out of bounds")
    return line(x)


@jit.equation
def pair(x):
    found = np.empty(2)
    found[0], found[1] = checked(x, 0.0, 9.0), line(x, level=5.0)
    return found


def test_a_part_takes_arguments_and_raises_as_in_python_and_is_translated_once(monkeypatch):
    translated, real = [], compiler.compile_extra
    monkeypatch.setattr(compiler, "compile_extra", lambda *a, **k: translated.append(a[2]) or real(*a, **k))

    def both(x):
        return pair(x)

    def first(x):
        return checked(x, 0.0, 9.0)

    assert jit.kernel(both)(3.0).tolist() == [7, 11]
    with pytest.raises(ValueError, match="out of bounds"):
        jit.kernel(first)(10.0)
    assert translated.count(checked) == 1


def test_another_process_fills_the_cache_once(tmp_path, monkeypatch):
    source = "from mse.core.jit import kernel\n@kernel\ndef half(x):\n    return x / 2\ndef work():\n    half(1.0)\n"
    (tmp_path / "beside.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(jit, "_has_a_core_to_spare", lambda: True)
    beside = importlib.import_module("beside")
    with jit.compiling_beside(beside.work, beside.half):
        pass
    assert beside.half(3.0) == 1.5
    assert beside.half.stats.cache_hits
    monkeypatch.delattr("subprocess.Popen")
    with jit.compiling_beside(beside.work, beside.half):
        pass


def test_a_module_is_not_destroyed_twice_if_ctrl_c_lands_as_it_is_linked(monkeypatch):
    link, destination, source = ffi.lib.LLVMPY_LinkModules, parse_assembly(""), parse_assembly("")

    def interrupted(*arguments):
        link(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setitem(ffi.lib._fntab, "LLVMPY_LinkModules", interrupted)
    with pytest.raises(KeyboardInterrupt):
        destination.link_in(source)
    is_given_up = source.closed
    source.detach()  # so that a failure is no crash
    assert is_given_up
