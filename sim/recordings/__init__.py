"""Reading recordings and writing results, in the formats that users have.

`opening` turns a file or an array into a `recording.Recording`, which the commands read in
chunks. `alignment` takes a core's delay out of its results, and `writing` streams them to a file.
None of these knows a format: each format is a module of `file_formats/`.
"""
