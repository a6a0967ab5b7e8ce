"""Building a planned pack: the guide's rules, replacing a cell, verifying and recording."""
