"""From files of any format to rows of cells."""
