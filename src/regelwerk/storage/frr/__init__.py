"""The rules for a battery that provides aFRR or mFRR."""
