"""How units, groups and pools may be put together."""
