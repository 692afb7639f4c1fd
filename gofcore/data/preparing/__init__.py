"""From the columns of a file to rows that can be taken as independent."""
