"""The one place for the version, so that a checkout and the image can report it as well as a wheel."""

__version__ = "0.1.0"
