"""The command line of analisi."""
