"""For plugin authors: start a package, and test a plugin against its contract."""
