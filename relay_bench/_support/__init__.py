"""What every layer uses: settings, stored documents, progress, and checks of the installation."""
