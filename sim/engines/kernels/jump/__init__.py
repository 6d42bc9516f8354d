"""The jump engine. docs/jump.md has the method, and says which module does what."""
