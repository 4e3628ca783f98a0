"""CSV and other text, as people, spreadsheets and instruments save it.

`cells` splits lines and reads numbers, `header` finds where the numbers start and which columns
hold I and Q, `logic_analyser` decodes Vivado's bit patterns, and `table` is the format itself.
"""
