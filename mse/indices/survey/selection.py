"""From the rows of an exchange file to the survey of each year, with an account of every row left out."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.indices.survey import coverage
from mse.indices.survey.columns import spellings
from mse.indices.survey.exchange import Exchange
from mse.indices.survey.geography import rectangle_centre
from mse.indices.survey.ledger import NO_SIZE, OTHER_TIME, USED, Ledger, listed
from mse.indices.survey.options import Options, Reading
from mse.indices.survey.strata import Strata, in_order
from mse.indices.survey.survey import Area, Otoliths, TrawlSurvey

MOST_HAULS = 3_000
MOST_OTOLITHS = 1_000_000
_CURES = {
    NO_SIZE: "If those areas are not wanted, name the others with --area.",
    coverage.NOT_VALID: "To count hauls whatever their codes, give --all-hauls.",
    coverage.NOT_RECORDED: "If the survey lists this species in another group, give --recorded-as.",
}


def years_within(exchange: Exchange, span: tuple[int, int], quarter: int | None) -> list[int]:
    """The years of a range that have hauls."""
    hauls = exchange.hauls
    inside = hauls[hauls.year.between(*span)]
    if inside.empty:
        cause = f"there are no hauls from {span[0]} to {span[1]}"
        raise InputError(cause, f"The file holds {listed(sorted(hauls.year), 70)}.", place="--years")
    return sorted(set(inside.year[inside.quarter == quarter]) or set(inside.year))


def by_year(
    exchange: Exchange, years: Sequence[int], quarter: int | None, reading: Reading, ledger: Ledger
) -> Iterator[Exchange]:
    """The rows of each chosen year in one quarter. By default: every year, and the only quarter."""
    hauls = exchange.hauls
    asked = hauls[hauls.year.isin(years or hauls.year) & ((quarter is None) | (hauls.quarter == quarter))]
    surveys = sorted(set(asked.survey) - {""})
    if len(surveys) > 1 and spellings("Survey") not in map(spellings, reading.where):
        cause = f"there are hauls of {len(surveys)} surveys: {listed(surveys, 40)}"
        raise InputError(cause, f"Choose one, as with --where Survey={surveys[0]}.")
    held = "; ".join(f"quarter {q} of {listed(sorted(rows.year), 70)}" for q, rows in hauls.groupby("quarter"))
    if quarter is None:
        quarters = hauls.quarter[hauls.year.isin(years or hauls.year)].unique()
        if len(quarters) > 1:
            raise InputError(f"the file holds {held}", "Choose one quarter with --quarter.")
        quarter = quarters[0] if len(quarters) else hauls.quarter.iloc[0]
    surveyed = set(hauls.year[hauls.quarter == quarter])
    if (absent := set(years) - surveyed) or not surveyed:
        cause = f"there are no hauls in quarter {quarter} of {listed(sorted(absent)) or 'any year'}"
        raise InputError(cause, f"The file holds {held}.")
    chosen = sorted(set(years) or surveyed)
    frames = [
        ledger.drop(block, rows, (rows.quarter != quarter) | ~rows.year.isin(chosen), OTHER_TIME)
        for block, rows in (("HH", hauls), ("HL", exchange.lengths), ("CA", exchange.ages))
    ]
    for year in chosen:
        yield Exchange(*(rows[rows.year == year] for rows in frames))


def assemble(rows: Exchange, strata: Strata, options: Options, ledger: Ledger) -> TrawlSurvey:
    """One year's survey. Hauls and otoliths are sorted, so the order of the file's rows cannot change a result."""
    year, quarter = int(rows.hauls.year.iloc[0]), int(rows.hauls.quarter.iloc[0])
    hauls = _judged(rows, strata, options)
    fates = hauls.fate.value_counts().to_dict()
    for fate, count in fates.items():
        ledger.count("HH", fate, count)
    cures = " ".join(cure for fate, cure in _CURES.items() if fate in fates)
    ledger.warn_of_losses(f"the hauls of {year}", fates, cures)
    if (astray := hauls.rectangle[hauls.area == ""]).any():
        ledger.remarks.append(f"{year}: hauls in {listed(astray[astray != ''])} are in no area, and were dropped.")
    lengths = _usable("HL", rows.lengths, hauls.fate, ledger)
    ages = _usable("CA", rows.ages, hauls.otolith_fate, ledger)
    if not (hauls.fate == USED).any():
        reasons = "; ".join(f"{fate}, {count}" for fate, count in fates.items())
        remedy = f"Check --area and --areas, or leave the year out with --years or --year. {cures}"
        raise InputError(f"no haul of {year} counts ({reasons})", remedy)
    _remark_on_codes(year, hauls[hauls.fate == USED], rows.lengths, ages, options, ledger)
    hauls = hauls[hauls.otolith_fate == USED].sort_values(["rectangle", "haul"])
    _check_size(year, len(hauls), ages.fish.sum())

    low, high = options.lengths or (0, np.inf)
    lengths, ages = (frame.assign(cm=frame.cm.clip(low, high).astype(int)) for frame in (lengths, ages))
    found = np.concatenate([lengths.cm, ages.cm]) if len(lengths) + len(ages) else [low]
    shortest, longest = min(found), max(found)
    areas = _areas(year, hauls, strata, ledger)
    return TrawlSurvey(
        year=year,
        quarter=quarter,
        areas=areas,
        rectangle=tuple(hauls.rectangle),
        area=pd.Index([area.name for area in areas]).get_indexer(hauls.area),
        counted=hauls.counted.to_numpy(),
        position=_positions(year, hauls, ledger),
        catch=_catch(hauls, lengths, shortest, longest),
        lengths=np.arange(shortest, longest + 1),
        group_start=low,
        ages=options.plus_age + 1,
        otoliths=_otoliths(hauls, ages, shortest, options.plus_age),
    )


def _remark_on_codes(
    year: int, counted: pd.DataFrame, lengths: pd.DataFrame, ages: pd.DataFrame, options: Options, ledger: Ledger
) -> None:
    if lengths.empty:
        ledger.warn(f"{year}: no HL row has the species. Check that the download of lengths covers this year.")
    if lifeless := (counted.validity == coverage.NO_OXYGEN).sum():
        ledger.remarks.append(f"{year}: hauls with no oxygen (HaulVal N), zeros unless they list fish: {lifeless}.")
    for doubt in coverage.doubts(counted, lengths):
        ledger.warn(f"{year}: {doubt}")
    if len(young := ages.age[ages.or_older & (ages.age < options.plus_age)]):
        cause = f"{len(young)} CA rows are a plus group (PlusGr) below the last age, and were taken as exact ages"
        ledger.warn(f"{year}: {cause}. To avoid that, give --plus-age {young.min():.0f}.")


def _judged(rows: Exchange, strata: Strata, options: Options) -> pd.DataFrame:
    """Hauls by name, each with its area, whether it counts, and the fates of its catch and of its otoliths."""
    hauls = rows.hauls.set_index("haul").assign(area=lambda frame: frame.rectangle.map(strata.area_of))
    no_area, elsewhere = hauls.area == "", ~hauls.area.isin(list(strata.sizes))
    faults = coverage.faults(hauls, rows.lengths, options.recorded_as, options.all_hauls)
    catch = {"haul in no area": no_area, strata.left_out: elsewhere} | faults
    otoliths = {"haul in no area": no_area, strata.left_out: elsewhere & (not options.shares_otoliths)}
    return hauls.assign(
        counted=~np.any(list(faults.values()), axis=0),
        fate=np.select(list(catch.values()), list(catch), USED),
        otolith_fate=np.select(list(otoliths.values()), list(otoliths), USED),
    )


def _usable(block: str, rows: pd.DataFrame, haul_fates: pd.Series, ledger: Ledger) -> pd.DataFrame:
    """The HL or CA rows that are complete and belong to a haul in use."""
    fates = haul_fates.reindex(rows.haul).to_numpy()
    if len(rows) and pd.isna(fates).all():
        cause = f"no {block} row of {rows.year.iloc[0]} belongs to a haul of the HH block, such as {rows.haul.iloc[0]}"
        raise InputError(cause, "Country, Ship, Gear, StNo and HaulNo must be written alike in all three blocks.")
    rows = rows.assign(fate=fates)
    if len(orphans := rows[rows.fate.isna()]):
        remark = f"{block} rows of {listed(orphans.haul, 3)} have no HH row, and were dropped"
        ledger.remarks.append(
            f"{orphans.year.iloc[0]}: {remark}. If that is a mistyped name, a haul has lost its fish."
        )
    rows = ledger.drop(block, rows, rows.fate.isna(), "no HH row for the haul")
    for fate in sorted(set(rows.fate) - {USED}):
        rows = ledger.drop(block, rows, rows.fate == fate, fate)
    for column, reason in (("cm", "no length"), ("age", "no age"), ("fish", "no number of fish")):
        if column in rows:
            rows = ledger.drop(block, rows, rows[column].isna(), reason)
    ledger.count(block, USED, len(rows))
    return rows


def _check_size(year: int, hauls: int, otoliths: float) -> None:
    for count, most, what in ((hauls, MOST_HAULS, "hauls"), (otoliths, MOST_OTOLITHS, "otoliths")):
        if count > most:
            raise InputError(f"{year} has {count:,.0f} {what}, and the limit is {most:,}", "Take fewer areas at once.")


def _areas(year: int, hauls: pd.DataFrame, strata: Strata, ledger: Ledger) -> tuple[Area, ...]:
    """The areas that have hauls. Those of the index that have counted ones share it by size."""
    sampled = {name: size for name, size in strata.sizes.items() if hauls.counted[hauls.area == name].any()}
    if unsampled := [name for name in strata.sizes if name not in sampled]:
        ledger.remarks.append(f"{year}: no haul counts in area {listed(unsampled)}; the index averages the others.")
    areas = []
    for name in in_order(hauls.area):
        inside = (hauls.area == name).to_numpy()
        counted = np.flatnonzero(inside & hauls.counted)
        rectangles, sizes = np.unique(hauls.rectangle.to_numpy()[counted], return_counts=True)
        share = sampled.get(name, 0) / sum(sampled.values())
        weights = strata.weights_of(list(rectangles), name)
        areas.append(Area(name, share, np.flatnonzero(inside), counted, sizes, weights))
    return tuple(areas)


def _positions(year: int, hauls: pd.DataFrame, ledger: Ledger) -> Floats:
    """Where each haul was shot, or else the middle of its rectangle."""
    positions = hauls[["latitude", "longitude"]].to_numpy(copy=True)
    if (unknown := np.isnan(positions).any(axis=1)).any():
        positions[unknown] = [rectangle_centre(name) for name in hauls.rectangle[unknown]]
        ledger.remarks.append(f"{year}: hauls with no position, put in the middle of their rectangle: {unknown.sum()}.")
    if (lost := np.isnan(positions).any(axis=1)).any():
        cause = f"haul {listed(hauls.index[lost])} of {year} has no position, and StatRec is not an ICES rectangle"
        raise InputError(cause, "Give its ShootLat and ShootLong.")
    return positions


def _catch(hauls: pd.DataFrame, lengths: pd.DataFrame, shortest: int, longest: int) -> Floats:
    """Fish an hour, by haul and length. Rows of DataType C are already raised to an hour."""
    hours = (hauls.minutes / 60).where((hauls.data_type != "C") & (hauls.minutes > 0), 1).to_numpy()
    haul = hauls.index.get_indexer(lengths.haul)
    catch = np.zeros((len(hauls), longest - shortest + 1))
    np.add.at(catch, (haul, lengths.cm.to_numpy() - shortest), lengths.fish.to_numpy() / hours[haul])
    return catch


def _otoliths(hauls: pd.DataFrame, ages: pd.DataFrame, shortest: int, plus_age: int) -> Otoliths:
    rows = np.array([hauls.index.get_indexer(ages.haul), ages.cm - shortest, ages.age.clip(upper=plus_age)], np.int64)
    fish = np.repeat(rows, ages.fish.to_numpy(np.int64), axis=1)
    return Otoliths(*fish[:, np.lexsort(fish)])
