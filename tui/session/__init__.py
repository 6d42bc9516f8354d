"""The app's state and background work. None of it waits for the screen."""
