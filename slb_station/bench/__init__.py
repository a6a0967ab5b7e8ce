"""The bench: its file, the tests that run on it, and the guards that keep them safe."""
