"""Every use of Beam's private names. Importing these modules changes nothing in Beam.

Each use lasts no longer than one of our own pipelines. If Beam has lost the name, a speed-up is done without,
and anything that results rest on is refused with a message.
"""
