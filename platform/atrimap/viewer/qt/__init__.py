"""The window: napari's canvas and the docked panels. Importing its modules needs the extra."""
