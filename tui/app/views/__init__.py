"""What fills the screen, one module for each digit key."""
