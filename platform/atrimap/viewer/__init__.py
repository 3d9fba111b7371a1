"""The napari viewer.

The modules here turn recordings and studies into plain data and import neither napari nor Qt.
`viewer.qt` puts that data on screen; `launch` and `plugin` are the ways in.
"""
