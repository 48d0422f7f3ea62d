"""Write the sample that ships in operating_models/data: `python -m tests.ss3.simulated`."""

import gzip
from pathlib import Path

from . import Design, write

folder = Path(__file__).parents[3] / "operating_models" / "data" / "simulated_ss3"
write(Design(), folder, covariance=True)
covar = folder / "covar.sso"
(folder / "covar.sso.gz").write_bytes(gzip.compress(covar.read_bytes(), mtime=0))
covar.unlink()
