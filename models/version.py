"""The product version, recorded with everything that is derived and stored."""

VERSION = "1.2.0"
