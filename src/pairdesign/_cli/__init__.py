"""The command line: a thin shell that imports the library only once it has work to do."""
