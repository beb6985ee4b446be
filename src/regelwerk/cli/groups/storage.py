"""`regelwerk storage`."""

import typer

from regelwerk.language import say

app = typer.Typer(help=say("Batteries: the state-of-charge proof, sizing, FRR and operation."))
