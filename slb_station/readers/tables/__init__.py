"""Tables of cells: from text or a workbook to rows, to columns with a meaning, to cells."""
