"""Names of slots."""


def slot_name(group_index: int, position_index: int) -> str:
    """Return a slot's name, such as `G3-2` for the second cell of the third group.

    The letter keeps a spreadsheet from reading the name as a date.
    """
    return f"G{group_index + 1}-{position_index + 1}"
