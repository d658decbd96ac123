"""Tables and text files, read as people save them and written whole."""
