"""Lines as Stock Synthesis prints them."""

import numpy as np

NOTICE = [
    "#V3.30.25.00;_layout_only;_SIMULATED",
    "#_This_file_is_simulated._It_was_not_made_by_Stock_Synthesis,_and_describes_no_real_stock.",
    "#_Written_by_tests/ss3/simulated_in_fisheries-mse.",
    "",
]
SAMPLE_NOTICE = "SIMULATED_and_not_made_by_Stock_Synthesis"
MORPH_HEADER = "Area Bio_Pattern Sex BirthSeas Settlement Platoon Morph Yr Seas Time Beg/Mid Era"


def line(*items):
    """Words and numbers, the numbers to six significant digits. Lists and arrays are spread out."""
    words = []
    for item in items:
        if isinstance(item, str):
            words.append(item)
        elif isinstance(item, np.ndarray):
            words += [f"{x:.6g}" for x in item.tolist()]
        elif isinstance(item, list | tuple):
            words.append(line(*item))
        else:
            words.append(f"{item:.6g}")
    return " ".join(words)


def era(design, year):
    before = {design.first_year - 3: "BENCH", design.first_year - 2: "VIRG", design.first_year - 1: "INIT"}
    return before.get(year, "TIME" if year <= design.last_year else "FORE")


def morph_columns(design, area, g, year, season):
    """The start of a row of the numbers or the M at age."""
    morph = design.morphs[g]
    who = morph.pattern + 1, morph.sex + 1, design.settling[g][1] + 1, morph.settlement + 1, morph.platoon + 1, g + 1
    return line(area + 1, who, year, season + 1, year + design.starts[season], "B", era(design, year))
