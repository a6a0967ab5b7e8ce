"""Tests under way, kept in the lot so that a scan can carry on after a crash."""

RUN_TABLES = ""
