"""Small tables for the readers' tests."""

from openpyxl import Workbook

from slb_station.lot.reading import Quantity


def values(inventory, quantity=Quantity.CAPACITY):
    return {cell.id: cell.value(quantity) for cell in inventory}


def pairs(inventory):
    return {c.id: (c.value(Quantity.CAPACITY), c.value(Quantity.DCIR)) for c in inventory}


def workbook(path, change=None, **sheets):
    """Write sheets of rows; `change` may then format the first."""
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book.worksheets[0])
    book.save(path)
    return path
