"""What a column's name says that it holds."""

import re

import numpy as np

from mse.core.arrays import Floats
from mse.core.tables.cells import key

SE, CV, PERCENT_CV, SD = "se", "cv", "cv_percent", "sd"
ERRORS = (SE, CV, PERCENT_CV, SD)
FEWEST_ROW_NUMBERS = 5

_SPELLINGS = {
    SE: "se stderr stderror standarderror logse selog lnse logsd sdlog lnsd",
    CV: "cv",
    PERCENT_CV: "cvpercent cvpct percentcv pctcv",
    SD: "sd std stdev stddev sigma var variance err error sepercent sepct",  # none of these says on which scale
    "lower": "lower lwr lcl lci lowerci cilower lower95 lower95percent",
    "upper": "upper upr ucl uci upperci ciupper upper95 upper95percent",
    **{word: word for word in ("n", "nominal", "thinned", "effort")},  # as `mse index` writes them
}
_DETAILS = {spelling: detail for detail, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_RATES = {"cpue", "lpue", "index", "survey", "rate", "per", "biomass", "ssb", "abundance"}
_REMOVALS = {"catch", "catches", "landings", "discard", "discards", "bycatch", "removals"}
_NEITHER = {"tac", "quota", "limit", "advice", "effort", "hooks", "hours", "days", "price", "year", "yr", "season"}


def words(name: str) -> list[str]:
    """The words of a name, whatever stands between them."""
    return re.findall(r"[^\W_]+", key(name).replace("%", "_percent_").replace("/", "_per_"))


def stem(name: str) -> str:
    """A name as it is looked for inside another."""
    return "".join(words(name))


def subjects(name: str) -> dict[str, str]:
    """The stem of each column that a name could be about, with what it would say of it. A plain `SE` is about ""."""
    own, joined = words(name), stem(name)
    found = {rest: each for each in (SE, CV, SD) for rest in (joined.removesuffix(each), joined.removeprefix(each))}
    for at in range(len(own) + 1):
        start, end = "".join(own[:at]), "".join(own[at:])
        found |= {rest: _DETAILS[each] for rest, each in ((start, end), (end, start)) if each in _DETAILS}
    return {rest: each for rest, each in found.items() if rest != joined}


def detail(name: str, of: str = "") -> str | None:
    """What a column says about the column `of`: `CPUE.se` and `se(CPUE)` both give the se of CPUE."""
    return subjects(name).get(stem(of))


def named_like(name: str) -> str | None:
    """The detail that a name starts or ends with, whichever column it may be about."""
    own = words(name)
    if "per" in own:  # catch per unit of effort
        return None
    ends = [own[at:] for at in range(len(own))] + [own[:at] for at in range(len(own), 0, -1)]
    return next((found for end in ends if (found := _DETAILS.get("".join(end)))), None)


def is_no_catch(name: str) -> bool:
    others = _NEITHER | _RATES - {"per"} | {"percent"}  # PER is Peru, and a fleet may be "trawl/seine"
    return bool(set(words(name)) & others) or named_like(name) in (CV, PERCENT_CV, SD)


def is_no_index(name: str) -> bool:
    own = set(words(name))
    return bool(own & (_NEITHER | _REMOVALS)) and not own & _RATES


def numbers_the_rows(name: str, values: Floats) -> bool:
    """Whether a column counts up in ones, or has whole numbers under a name that R or pandas gives to row numbers."""
    values = np.sort(values[np.isfinite(values)])
    if not values.size or (values % 1).any():
        return False
    if re.fullmatch(r"(x|unnamed|row|rownames?|id)\d*", stem(name)) or name.startswith("..."):
        return True
    return values.size >= FEWEST_ROW_NUMBERS and bool((np.diff(values) == 1).all())
