"""`python -m fishwars ARGS` is `fishwars ARGS`."""

from fishwars.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
