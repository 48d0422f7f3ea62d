"""A damaged kernel is compiled again, and stored whole."""

import os
import subprocess
import sys

import numba
import pytest
from numba import types

from mse.core import jit
from tests.conftest import ROOT


def triple(x):
    return 3 * x


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_cache", lambda: tmp_path)
    return tmp_path


def was_cached():
    compiled = jit.kernel(triple)
    assert compiled(2.5) == 7.5
    return bool(compiled.stats.cache_hits)


DAMAGE = {
    "emptied": lambda whole: b"",
    "cut short": lambda whole: whole[: len(whole) // 2],
    "one bit": lambda whole: whole[:150] + bytes([whole[150] ^ 1]) + whole[151:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_heals(folder, suffix, damage):
    assert not was_cached()
    (path,) = folder.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [was_cached(), was_cached()] == [False, True]


def test_a_callback_heals(folder):
    def made():
        return jit.callback.__wrapped__(triple, types.float64(types.float64))

    made()
    for path in folder.rglob("*.nb?"):
        path.write_bytes(b"")
    assert [(each.cache_hits, each.ctypes(2.0)) for each in (made(), made())] == [(0, 6.0), (1, 6.0)]


def test_another_signature_s_code_is_never_taken(folder):
    compiled = jit.kernel(triple)
    compiled(2), compiled(2.5)
    whole, fractional = sorted(folder.rglob("*.nbc"))
    fractional.write_bytes(whole.read_bytes())
    assert not was_cached()


def test_two_versions_of_numba_keep_their_own_kernels(monkeypatch):
    was_cached()
    with monkeypatch.context() as other:
        other.setattr(numba, "__version__", "0.1")
        assert not was_cached()
    assert was_cached()


def test_a_stored_kernel_runs_without_importing_what_compiles_it(folder):
    (folder / "stored.py").write_text(
        "import math, sys, numpy as np; from mse.core.jit import kernel\n"
        "gammas = kernel(lambda x: np.array([math.gamma(each) for each in np.sort(x)]))\n"
        "print(*gammas(np.array([5.0, 4.0])), 'numba.np.linalg' in sys.modules)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": str(ROOT)}
    printed = [subprocess.check_output([sys.executable, folder / "stored.py"], env=environment) for _ in range(2)]
    assert [each.split() for each in printed] == [[b"6.0", b"24.0", b"True"], [b"6.0", b"24.0", b"False"]]
