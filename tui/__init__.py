"""The command line and the Textual app. Nothing here is a public Python interface."""
