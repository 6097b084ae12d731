"""Run the command as ``python -m netweft``."""

from netweft.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
