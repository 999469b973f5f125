"""The scoreboard: default fits to every suite in a folder of data, beside their peers."""

from .scoreboard.command import main

if __name__ == "__main__":
    raise SystemExit(main())
