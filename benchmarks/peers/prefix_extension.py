"""Prints pure-ldp's 100 most frequent strings as JSON, by its prefix extension: `FILE EPSILON`.

The file has one JSON string for each user. The peer is told the alphabet and the longest string. Its default
oracle walks through every possible prefix for each report, which cannot finish, so it gets its sketch over
randomized response, which suits a large epsilon.
"""

import json
import sys
import time

from pure_ldp.frequency_oracles.direct_encoding import DEClient, DEServer
from pure_ldp.frequency_oracles.sketch_response import SketchResponseClient, SketchResponseServer
from pure_ldp.heavy_hitters.prefix_extending import PEMClient, PEMServer

HASHES, CELLS, MEAN = 16, 2048, 3
END, UNUSED = "\x01", "\x02"  # its own padding would count a string again for each way to go on after the end

with open(sys.argv[1]) as file:
    strings, epsilon = json.load(file), float(sys.argv[2])
longest = max(map(len, strings))
shape = {
    "start_length": 1,
    "max_string_length": longest,
    "fragment_length": 1,
    "alphabet": sorted({END, *"".join(set(strings))}),
    "index_mapper": str,
    "padding_char": UNUSED,
}
started = time.process_time()
sketch = SketchResponseServer(epsilon, HASHES, CELLS, fo_server=DEServer(epsilon, CELLS), sketch_method=MEAN)
sender = SketchResponseClient(epsilon, CELLS, sketch.get_hash_funcs(), fo_client=DEClient(epsilon, CELLS))
server, client = PEMServer(epsilon, fo_server=sketch, **shape), PEMClient(epsilon, fo_client=sender, **shape)
for string in strings:
    server.aggregate(client.privatise(string.ljust(longest, END)))
found = [string.rstrip(END) for string in server.find_heavy_hitters(k=100)[0]]
print(json.dumps({"found": found, "seconds": time.process_time() - started}))
