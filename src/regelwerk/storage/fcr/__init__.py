"""The rules for a battery that provides FCR."""
