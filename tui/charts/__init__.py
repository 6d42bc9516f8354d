"""What each chart shows. The app and the command line draw the same ones."""
