"""Text as other programs save it: encodings, separators and numbers."""
