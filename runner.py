"""`python runner.py ARGS` is `fishwars ARGS`. With no arguments it runs every model's study."""

from fishwars.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
