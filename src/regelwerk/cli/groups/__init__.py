"""Each group's help, and its commands that judge nothing. The others are in the catalog."""
