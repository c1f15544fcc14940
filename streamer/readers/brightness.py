"""Choosing a table's column of magnitudes or fluxes, with its errors and flags."""

import re
from dataclasses import replace

import numpy as np

from streamer.errors import InputError
from streamer.readers import vocabulary
from streamer.readers.clock import Clock
from streamer.readers.options import ReadOptions
from streamer.readers.products.conventions import Product, Value
from streamer.readers.table import Table, key, keys

_ERROR_WORD = re.compile(r"(?i)err|unc|sigma|^(e|s|d|sig)[_ ]|_(e|sig|std)$")
_OTHER_MEANING = re.compile(r"(?i)sky|back|bkg|lim|z(ero)?_?p|flag|image|ratio|radius|mean|median|rms|std")


def find_values(
    table: Table, product: Product, options: ReadOptions, detrended: bool, clock: Clock
) -> tuple[list[Value], list[str]]:
    """The table's column of brightness, or one for each star side by side; and what was assumed."""
    if options.mag_column and options.flux_column:
        raise InputError("give --mag-column or --flux-column, not both")
    known = [value for value in (_named(table, value) for value in product.values) if value.column]
    given, is_flux = options.mag_column or options.flux_column, not options.mag_column
    remarks: list[str] = []
    if given and "*" in given and given not in table.names:
        values = _by_pattern(table, given, is_flux, options.error_column, clock)
    elif given:
        column = table.require(given, _flag(is_flux))
        value = next((value for value in known if value.column == column), _usual(table, column, is_flux))
        values = [replace(value, is_flux=is_flux)]
    elif product.side_by_side:
        values = [_named(table, value) for value in product.side_by_side]
    elif table.named:
        values, remarks = _by_name(table, known, detrended, clock)
    else:
        values, remarks = _by_place(table, clock)

    if options.error_column and not (given and "*" in given and "*" in options.error_column):
        errors = table.choose(options.error_column, "--error-column")
        values = [replace(value, error=errors) for value in values]
    if options.flag_column:
        flags = table.choose(options.flag_column, "--flag-column")
        values = [replace(value, flag=flags, is_bad=None) for value in values]
    return values, remarks


def _flag(is_flux: bool) -> str:
    return "--flux-column" if is_flux else "--mag-column"


def _named(table: Table, value: Value) -> Value:
    """A product's value, under the table's own spellings."""
    error, flag = (table.find([name]) if name else None for name in (value.error, value.flag))
    return replace(value, column=table.find([value.column]) or "", error=error, flag=flag)


def _usual(table: Table, column: str, is_flux: bool) -> Value:
    """A column with the errors and flags that their names or places tie to it."""
    following = table.names[table.names.index(column) + 1 :][:1]
    general = (vocabulary.FLUX_ERROR if is_flux else vocabulary.MAG_ERROR) + vocabulary.ERROR
    named = [n for n in table.matching([*vocabulary.errors_of(keys(column)[1]), *general]) if n != column]
    # Of "mag (V), err (V), mag (R), err (R)", each magnitude takes the error in its own brackets.
    alike = [n for n in named if keys(n)[1] == keys(named[0])[1] and table.unit(n) == table.unit(column)]
    beside = [name for name in following if not table.named or _ERROR_WORD.search(name)]
    # Of "flux, err, mag, err", each takes the one beside it.
    twin = [name for name in beside if named and name.startswith(f"{named[0]} #")]
    error = next(iter(twin or alike or named or beside), None)
    corrected = keys(column)[1] in vocabulary.DETRENDED_MAG + vocabulary.DETRENDED_FLUX
    return Value(column, is_flux, error, table.find(vocabulary.FLAG), corrected=corrected)


def _has_numbers(table: Table, name: str) -> bool:
    return bool(np.nan_to_num(table.numbers(table.sample(name))).any())


def _by_name(
    table: Table, known: list[Value], detrended: bool, clock: Clock
) -> tuple[list[Value], list[str]]:
    plain = [(vocabulary.MAG, False), (vocabulary.FLUX, True)]
    corrected = [(vocabulary.DETRENDED_MAG, False), (vocabulary.DETRENDED_FLUX, True)]
    # Beside a column of fluxes, "vmag" is the star's catalogue magnitude.
    last_resort = [(vocabulary.BAND_MAG, False), (("f",), True)]
    choices = known[::-1] if detrended else known[:]
    for spellings, is_flux in (corrected + plain if detrended else plain + corrected) + last_resort:
        choices += [_usual(table, name, is_flux) for name in table.matching(spellings)]
    chosen = next((value for value in choices if _has_numbers(table, value.column)), None)
    if chosen is None and not choices:
        return [_by_likeness(table, clock)], []
    chosen = chosen or choices[0]
    if f"{chosen.column} #2" in table.names:
        raise InputError(
            f"{table.path} has two columns named {chosen.column!r}; give {_flag(chosen.is_flux)} with the "
            "number of one"
        )
    rivals = [
        v.column
        for v in choices
        if v.is_flux == chosen.is_flux and v.column not in (chosen.column, chosen.error)
    ]
    remark = f"the brightness is read from {chosen.column!r} rather than {''.join(rivals[:1])!r}"
    return [chosen], [remark] if rivals and not known else []


def _by_likeness(table: Table, clock: Clock) -> Value:
    """The one column with a name such as "MAG_APER_2" or "Target flux"."""
    likely = [
        name
        for name in table.names
        if re.search("mag|flux", key(name)) and name not in clock.columns and _has_numbers(table, name)
        if not _ERROR_WORD.search(name) and not _OTHER_MEANING.search(name)
    ]
    if len(likely) == 1:
        return _usual(table, likely[0], "flux" in key(likely[0]))
    raise InputError(
        f"{table.path}: found {'several columns of' if likely else 'no'} magnitudes or fluxes; name one with "
        "--mag-column or --flux-column, or give a pattern such as 'mag_*' if each star has a column; "
        + table.listing()
    )


def _by_pattern(table: Table, pattern: str, is_flux: bool, errors: str | None, clock: Clock) -> list[Value]:
    """The columns that fit a pattern, one for each star, whose id is the part that the * stands for."""

    def matches(text: str) -> dict[str, str]:
        before, _, after = map(re.escape, text.partition("*"))
        found = (re.fullmatch(f"{before}(.+){after}", name, re.IGNORECASE) for name in table.names)
        return {match[1]: match[0] for match in found if match and match[0] not in clock.columns}

    columns = {star: name for star, name in matches(pattern).items() if _has_numbers(table, name)}
    if errors and "*" in errors:
        error_of: dict[str, str | None] = dict(matches(errors))
        if not error_of:
            raise InputError(f"{table.path}: no column fits --error-column {errors!r}; {table.listing()}")
    else:
        error_of = {star: table.find(vocabulary.errors_of(key(name))) for star, name in columns.items()}
    taken = {*error_of.values(), *table.matching(vocabulary.NOT_STARS)}
    values = [
        Value(name, is_flux, error_of.get(star), table.find(vocabulary.FLAG), star_id=star)
        for star, name in columns.items()
        if name not in taken
    ]
    if not values:
        raise InputError(f"{table.path}: no column fits {_flag(is_flux)} {pattern!r}; {table.listing()}")
    return values


def _by_place(table: Table, clock: Clock) -> tuple[list[Value], list[str]]:
    """The brightness of a table with no header, whose columns are taken as time, brightness and error.

    Values that could be either are refused: flux read as magnitudes would turn a transit upside down.
    """
    if clock.columns != (table.names[0],):
        raise InputError(
            f"{table.path} has no header; give --mag-column or --flux-column and any --star-column by number"
        )
    values = table.numbers(table.sample(table.names[1]))
    typical = float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else np.nan
    is_flux = typical > 40 or abs(typical - 1) < 0.02
    if not (is_flux or typical < 0.1 or 3 < typical < 25):
        raise InputError(
            f"{table.path} has no header, and values such as {typical:.6g} in column 2 could be fluxes or "
            "magnitudes; give --flux-column or --mag-column with the column's number"
        )
    value = _usual(table, table.names[1], is_flux)
    if value.error:
        errors = table.numbers(table.sample(value.error))
        plausible = (errors > 0) & (errors < (abs(typical) / 2 if is_flux else 0.9))
        if 2 * plausible.sum() < len(errors):  # air mass, say
            value = replace(value, error=None)
    return [value], [
        f"with no header, column 2 is taken as {'flux' if is_flux else 'magnitudes'}"
        + (" and column 3 as its error" if value.error else "")
        + "; if not, give --mag-column, --flux-column or --error-column"
    ]
