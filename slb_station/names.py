"""Lists of names as people read them: in counting order, and cut short where they are long."""

import re
from collections.abc import Sequence


def counting_order(name: str) -> str:
    """Sort key that puts cell 9 before cell 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(30), name)


def first_few(names: Sequence[str], most: int = 4) -> str:
    """Return `A, B and 7 more`."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
