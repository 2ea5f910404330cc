"""The `actionmix` command. JAX is imported only once a command needs it, so `--help` is quick."""

from actionmix.cli.app import main

__all__ = ["main"]
