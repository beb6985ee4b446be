"""`python -m regelwerk`."""

from regelwerk.cli import main

main()
