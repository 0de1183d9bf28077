"""The bench view: measuring from the live page."""
