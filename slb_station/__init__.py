"""Test retired lithium cells and plan packs whose limits hold in the worst case."""
