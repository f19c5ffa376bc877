"""One description of a job, which the command and Python both fill in. Making one imports no Beam.

Each field of a part is an option: a keyword in Python and, with hyphens, a flag of the command.
"""
