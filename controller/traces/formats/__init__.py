"""A reader for each kind of file. Each gives named columns of text, which pyarrow has parsed."""
