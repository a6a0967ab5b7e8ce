"""The dates of a table's readings."""

from datetime import datetime

from slb_station.readers.tables.dates import parse_date, possible_orders, unordered
from slb_station.readers.tables.fields import DATES
from slb_station.readers.tables.mapping import Mapping

_EXAMPLES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def read_dates(mapping: Mapping, stated_order: str | None, *, needed: bool) -> dict[str, datetime]:
    """Return the time of each text in the date columns.

    Where day and month can be swapped, dates that are `needed` are asked about; others are left.
    """
    uses = [use for use in mapping.uses if use.field in DATES]
    texts = list(dict.fromkeys(text for use in uses for text in use.column.texts))
    orders = [stated_order.lower()] if stated_order else possible_orders(texts)
    doubtful = [match.string for match in unordered(texts)]
    if len(orders) > 1:
        example = next(t for t in doubtful if len({parse_date(t, order) for order in orders}) > 1)
        cause = f"the date {example} may have {' or '.join(_EXAMPLES[order] for order in orders)}."
        options = [f"--date-order {order}" for order in orders]
        if needed:
            raise mapping.stop(cause, options)
        mapping.notes.append(f"The readings are left undated: {cause} Give {' or '.join(options)}")
        mapping.uses[:] = [use for use in mapping.uses if use not in uses]
        return {}
    if doubtful and not stated_order:
        mapping.notes.append(f"Dates such as {doubtful[0]} were read {_EXAMPLES[orders[0]]}.")
    times = {text: time for text in texts if (time := parse_date(text, orders[0]))}
    if unread := [text for text in texts if text not in times]:
        if stated_order and needed and unread[0] in doubtful:
            cause = f"{unread[0]} is no date with {_EXAMPLES[orders[0]]}."
            raise mapping.stop(cause, ["another --date-order, or correct it."])
        mapping.notes.append(
            f"{unread[0][:40]!r} is no date, so its readings are undated"
            + (f", as are those of {len(unread) - 1} more." if unread[1:] else ".")
        )
    return times
