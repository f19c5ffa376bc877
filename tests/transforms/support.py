import pickle
import tempfile
import uuid
from pathlib import Path

import apache_beam as beam

from userldp.pipelines.runners.runner import beam_options, running


def _keep(element, folder):
    Path(folder, uuid.uuid4().hex).write_bytes(pickle.dumps(element))


def collect(build, flags=(), streaming=False):
    """Run the collection that `build` makes from a pipeline, and give its elements."""
    with tempfile.TemporaryDirectory() as folder:
        with running(beam_options(flags, streaming=streaming)) as pipeline:
            build(pipeline) | "Keep" >> beam.Map(_keep, folder)
        return [pickle.loads(path.read_bytes()) for path in Path(folder).iterdir()]


def histograms(batches):
    """Each user's histogram as a tuple of (item, count), in sorted order."""
    found = []
    for users in (batch.load() for batch in batches):
        for start, stop in zip(users.offsets, users.offsets[1:], strict=False):
            found.append(
                tuple(zip(users.items[start:stop].tolist(), users.counts[start:stop].tolist(), strict=True))
            )
    return sorted(found)
