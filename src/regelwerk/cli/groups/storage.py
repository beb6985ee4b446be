"""`regelwerk storage`."""

import typer

app = typer.Typer(help="Batteries: the state-of-charge proof, sizing, FRR and operation.")
