"""`regelwerk signals`."""

import typer

app = typer.Typer(help="Monitoring signals, their audit, offline data and pooling.")
