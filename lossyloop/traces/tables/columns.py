"""Which columns of a table to read, and as what."""

import re
from collections import defaultdict
from dataclasses import dataclass

from common.errors import InputError
from lossyloop.traces.limits import MAX_COLUMNS_READ
from lossyloop.traces.reading import CONTENTS, Notes, TraceOptions, split_list
from lossyloop.traces.tables.flags import is_flag, says_lost
from lossyloop.traces.tables.layout import Layout
from lossyloop.traces.tables.names import (
    FLAG_ROLES,
    Role,
    is_clock,
    is_error,
    is_frame_counter,
    is_plainly_sequence,
    is_signal,
    role_of,
)
from lossyloop.traces.wording import listing, option, quote

_TIMES = (Role.SEND_TIME, Role.RECEIVE_TIME)
_ROLES = dict(zip(CONTENTS, (Role.LOST, Role.RECEIVED, Role.SEQUENCE, Role.DELAY), strict=False))
_SAY_WHAT = f"say what it holds with {option('holds')}: {', '.join(CONTENTS)}"


@dataclass(frozen=True)
class Column:
    """A column by its place from 0, and its name if it has one."""

    index: int
    name: str

    def __str__(self) -> str:
        return quote(self.name) if self.name else str(self.index + 1)


Selection = dict[Role, list[Column]]


def columns_of(layout: Layout) -> list[Column]:
    names = layout.names + [""] * layout.width
    return [Column(index, names[index]) for index in range(layout.width)]


def sample_of(column: Column, layout: Layout) -> list[str]:
    """Return the column's cells in the sampled rows, skipping rows that are too short."""
    return [row[column.index] for row in layout.sample if column.index < len(row)]


def find_columns(wanted: str, names: list[str], width: int) -> list[Column]:
    """Return the columns that the option `wanted` lists, by name or by number from 1."""
    folded = [name.casefold() for name in names[:width]]
    columns = []
    for item in [wanted] if wanted.casefold() in folded else split_list(wanted):
        if folded.count(item.casefold()) == 1:
            index = folded.index(item.casefold())
        elif re.fullmatch(r"[0-9]{1,9}", item) and 1 <= int(item) <= width:
            index = int(item) - 1
        else:
            choices = f"one of {listing(map(quote, names))} or " if names else ""
            raise InputError(
                f"{quote(item)} does not name one column; "
                f"give {option('column')} {choices}a number from 1 to {width}"
            )
        columns.append(Column(index, names[index] if index < len(names) else ""))
    return columns


def select_columns(layout: Layout, options: TraceOptions, notes: Notes) -> Selection:
    """Choose the columns that the options name, or else those with recognised names."""
    columns = columns_of(layout)
    roles = {column: role for column in columns if (role := _guess_role(column, layout))}
    recognised = _by_role(roles)
    if plain := [c for c in recognised.get(Role.SEQUENCE, []) if is_plainly_sequence(c.name)]:
        recognised[Role.SEQUENCE] = plain  # prefer these to a capture's frame numbers
    if any(is_frame_counter(c.name) for c in recognised.get(Role.SEQUENCE, [])):
        statuses = [c for c in recognised.pop(Role.STATUS, []) if _has_words(c, layout)]
        recognised |= {Role.STATUS: statuses} if statuses else {}  # others are the payload's
    if options.column:
        chosen = find_columns(options.column, layout.names, layout.width)
        selection = _as_told(chosen, roles, options)
    elif len(columns) == 1:
        selection = _as_told(columns, roles, options)
    else:
        selection = _by_name(recognised, columns, options)
    if len(recognised.get(Role.SEQUENCE, [])) == 1:
        numbers = recognised[Role.SEQUENCE]
        if not any(numbers[0] in group for group in selection.values()):
            selection.setdefault(Role.SEQUENCE, numbers)
    # A time-out is often logged as a delay, and only the status beside it shows the loss.
    statuses, delays = recognised.get(Role.STATUS, []), selection.get(Role.DELAY, [])
    has_flags = set(FLAG_ROLES) & set(selection)
    if len(statuses) == len(delays) == 1 and not has_flags and _has_words(statuses[0], layout):
        selection[Role.STATUS] = statuses
    _check(selection)

    for role, group in selection.items():
        notes.understood.append(f"{role} from column {listing(map(str, group))}")
    used = {column for group in selection.values() for column in group}
    if unused := [str(column) for column in columns if column not in used]:
        notes.understood.append(f"columns not used: {listing(unused)}")
    return selection


def _guess_role(column: Column, layout: Layout) -> Role | None:
    """Guess a column's role from its name, unless its cells disagree, as in "path loss (dB)"."""
    cells = sample_of(column, layout)
    role = role_of(column.name)
    if is_error(column.name) and any(map(says_lost, cells)):
        return Role.STATUS
    if role is None:
        return Role.STATUS if _has_words(column, layout) else None
    if column.name == "Ping" and "Latency" in layout.names:  # as Test-Connection numbers them
        return Role.SEQUENCE
    if role is Role.STATUS and any(map(says_lost, cells)):
        return role
    quantities = sum(cell.lstrip("-")[:1].isdigit() and not is_flag(cell) for cell in cells)
    if role in FLAG_ROLES and 2 * quantities > len(cells):
        is_time = role is Role.RECEIVED and Role.SEND_TIME in map(role_of, layout.names)
        return Role.RECEIVE_TIME if is_time and column.name.isalpha() else None
    return role


def _has_words(column: Column, layout: Layout) -> bool:
    cells = sample_of(column, layout)
    words = sum(not cell.isdigit() and says_lost(cell) is not None for cell in cells)
    return 2 * words > len(cells)


def _by_role(roles: dict[Column, Role]) -> Selection:
    selection = defaultdict(list)
    for column, role in roles.items():
        selection[role].append(column)
    return dict(selection)


def _as_told(chosen: list[Column], guessed: dict[Column, Role], options: TraceOptions) -> Selection:
    """Give each chosen column the role that the options say, or else its guessed one."""
    contents = split_list(options.holds)
    if len(contents) == 1:
        contents *= len(chosen)
    if contents and len(contents) != len(chosen):
        raise InputError(f"{option('holds')} needs one entry, or one for each column named")
    roles: dict[Column, Role] = {}
    for place, column in enumerate(chosen):
        if contents and contents[place] == "times":
            roles[column] = _TIMES[Role.SEND_TIME in roles.values() or contents.count("times") == 1]
        elif contents:
            roles[column] = _ROLES[contents[place]]
        elif column in guessed:
            roles[column] = guessed[column]
        elif options.unit or options.lost:
            roles[column] = Role.DELAY if options.unit else Role.STATUS
        else:
            raise InputError(f"column {column} has no name that tells its content; {_SAY_WHAT}")
    return _by_role(roles)


def _by_name(recognised: Selection, columns: list[Column], options: TraceOptions) -> Selection:
    """Select the sequence numbers, the clearest kind of flag, and delays or else times."""
    flags = [role for role in FLAG_ROLES if role in recognised][:1]
    has_times = all(role in recognised for role in _TIMES)
    timing = _TIMES if has_times and Role.DELAY not in recognised else (Role.DELAY,)
    roles = [Role.SEQUENCE, *flags, *timing]
    if contents := split_list(options.holds):
        roles = [role for c in contents for role in (_TIMES if c == "times" else [_ROLES[c]])]
    selection = {role: recognised[role] for role in roles if role in recognised}
    clocks = [c for c in columns if is_clock(c.name) or c in recognised.get(Role.RECEIVE_TIME, [])]
    if not selection and any(is_signal(column.name) for column in columns):  # so each row came
        selection = {Role.RECEIVE_TIME: clocks[:1]} if clocks else {}
    if not selection or (contents and len(selection) < len(roles)):
        raise InputError(
            f"cannot tell which of the columns {listing(map(str, columns))} to read; "
            f"name it with {option('column')}, and {_SAY_WHAT}"
            + ". If each row is an arrival, its clock holds times"
            * bool(clocks)
        )
    for role, group in selection.items():
        if role is Role.STATUS and len({column.name.rpartition(".")[2] for column in group}) == 1:
            del group[1:]  # a nested record repeats the same status
        are_numbered_paths = len({re.sub(r"\d+", "#", column.name) for column in group}) == 1
        if not are_numbered_paths:
            raise InputError(
                f"columns {listing(map(str, group))} all hold {role}; "
                f"name one, or one for each description, with {option('column')}"
            )
    return selection


def _check(selection: Selection) -> None:
    """Refuse columns that do not add up to one fate for each packet and path."""
    counts = {role: len(group) for role, group in selection.items()}
    sends, receives = counts.pop(Role.SEND_TIME, 0), counts.get(Role.RECEIVE_TIME, 0)
    if sum(map(len, selection.values())) > MAX_COLUMNS_READ:
        problem = f"more than the limit of {MAX_COLUMNS_READ} columns to read"
    elif counts.pop(Role.SEQUENCE, 1) > 1:
        problem = "only one column can hold sequence numbers"
    elif sends not in (min(receives, 1), receives) and (sends, receives) != (0, 1):
        problem = "times need a send column and then a receive column"
    elif receives and Role.DELAY in counts:
        problem = "delays and times cannot both be read"
    elif len(set(counts.values())) > 1 or sum(role in counts for role in FLAG_ROLES) > 1:
        problem = "the flags and delays do not pair up, one of a kind for each path"
    else:
        return
    raise InputError(f"{problem}; name the columns with {option('column')} and {option('holds')}")
