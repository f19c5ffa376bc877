"""Releases as people read them: terminal text and self-contained pages, made from releases alone."""
