"""Part of actionmix."""
