"""The `sq-perception` command."""
