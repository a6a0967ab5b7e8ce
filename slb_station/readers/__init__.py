"""Reading the files that people already have: tables of cells, exports and lots."""
