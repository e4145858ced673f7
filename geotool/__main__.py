"""`python -m geotool` is the same as the `geotool` command."""

from geotool.cli import main

main()
