"""Our refits beside TMB, and our posterior beside JAGS, on models that were written for this comparison.

Install the peers with `micromamba create -n peers -c conda-forge r-base r-tmb r-rjags jags compilers`.
"""

from collections.abc import Iterator

from benchmarks.harness import Row
from benchmarks.peers import posterior, refits


def rows() -> Iterator[Row]:
    yield from refits.rows()
    yield from posterior.rows()
