"""The lot: cells, their readings, and the file that keeps them."""
