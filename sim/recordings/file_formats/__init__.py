"""The file formats of recordings and results, one module each.

To add a format, write a module like `raw_files` that defines a `base.FileFormat`, and list that in
`registry.FILE_FORMATS`. Its reader only says where the numbers are. Scaling, pairing I with Q,
the time axis and the checks are common to all formats, and are in `recordings.opening`.

For readers to share: `binary` maps arrays in a file, `variables` chooses one of a file's arrays,
and `names` says what a column or variable holds by its name.
"""
