"""The demo: a simulated workshop that tests 100 cells and plans a pack from them."""
