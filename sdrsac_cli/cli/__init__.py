"""Typer commands and Rich output. Nothing heavy is imported until a command runs."""
