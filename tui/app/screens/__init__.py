"""Dialogs, each a modal screen."""
