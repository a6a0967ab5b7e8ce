"""`python -m slb_station`, for where the installed command is not on the path."""

from slb_station.cli.app import main

if __name__ == "__main__":
    main()
