"""The refits that run in lanes: a replicate depends on its own row alone, and the machine code is in vectors."""

import re
from dataclasses import replace
from functools import cache

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest

from benchmarks.lanes import FAMILIES, calls_in_loop, of_rows, watching

REPLICATES = 27
families = pytest.mark.parametrize("family", FAMILIES.values(), ids=list(FAMILIES))
calls = cache(lambda family: calls_in_loop(family, REPLICATES))


def spoiled(family, call):
    """Data in which every second replicate has gone wrong in its last years, each in one of several ways."""
    series = {name: rows.copy() for name, rows in call.data.items()}
    catches = [name for name in ("catch", "catch_age0", "catch_age1") if name in series]
    surveys = call.estimator.needs().ongoing
    faults = [(surveys, np.nan), (surveys, 1e-6), (catches, 50), (catches, np.nan), (surveys, 0), (surveys, np.inf)]
    faults += [(surveys[-1:], 1e-3), (catches, 1e200)]
    for k, row in enumerate(range(1, REPLICATES, 2)):
        names, factor = faults[k % len(faults)]
        for name in names:
            series[name][row, -4:] *= factor
    warm = type(call.before)._make(part.copy() for part in call.before)
    warm.points[4], warm.points[10] = np.nan, 3 * warm.points[10]
    return call._replace(data=replace(call.data, series=series), before=warm)


def assessed(call):
    """Every number that the refit gives, by replicate."""
    memory = {"warm_start": call.before}
    found = call.estimator.estimate(call.data, np.empty((call.data.replicates, 0)), memory)
    return found.converged, np.column_stack([found.converged, *found.values.values(), *memory["warm_start"]])


@families
def test_a_replicate_is_the_same_to_the_bit_whatever_shares_its_lanes(family):
    sound = calls(family)[9]
    call, rng = spoiled(family, sound), np.random.default_rng(1)
    converged, together = assessed(call)
    assert converged[::2].all()
    assert not converged.all()
    untouched = np.setdiff1d(np.arange(0, REPLICATES, 2), [4, 10])
    np.testing.assert_array_equal(together[untouched], assessed(sound)[1][untouched])
    for rows in (*np.arange(REPLICATES)[:, None], rng.permutation(REPLICATES), rng.integers(REPLICATES, size=43)):
        np.testing.assert_array_equal(assessed(of_rows(call, rows))[1], together[rows])


@pytest.mark.slow
@families
def test_one_source_gives_vector_code_for_avx2_avx512_and_neon(family):
    with watching(family.kernels, family.name) as seen:
        assessed(calls(family)[1])
    signature = tuple(map(numba.typeof, seen[0].arguments))
    options = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True}  # Numba counts references in x86 code
    source = numba.njit(signature, **options)(family.kernel.py_func).inspect_llvm(signature)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    x86, arithmetic = "x86_64-unknown-linux-gnu", r"\bv?f?(?:add|sub|mul|div|mla|madd\d*|sqrt)"
    for triple, processor, vector, scalar in (
        (x86, "haswell", r"pd\s.*%ymm", r"sd\s"),
        (x86, "skylake-avx512", r"pd\s.*%zmm", r"sd\s"),
        ("aarch64-unknown-linux-gnu", "neoverse-n1", r"\s+v\d+\.2d", r"\s+d\d"),
    ):
        machine, module = llvm.Target.from_triple(triple).create_target_machine(processor), llvm.parse_assembly(source)
        module.triple, module.data_layout = triple, str(machine.target_data)
        assembly = machine.emit_assembly(module)
        vectors, scalars = (len(re.findall(arithmetic + each, assembly)) for each in (vector, scalar))
        assert vectors > 10 * scalars > 0, processor
        assert not re.search(r"\b(exp|expm1|log|log1p)\b", assembly), processor
