"""Object stores in memory, which Beam finds by their schemes. They have no folders and no atomic rename."""

import io
import threading
import time
from types import SimpleNamespace

from apache_beam.io.filesystem import FileMetadata, FileSystem


class Killed(BaseException):
    pass


class CloudError(Exception):
    def __init__(self, code):
        super().__init__(f"status {code}")
        self.code = code


class Store:
    def __init__(self):
        self.objects, self.written, self.history = {}, {}, []
        self.clock, self.before_change, self.lock = 0.0, lambda path: None, threading.RLock()

    def change(self, path, data, only_if_absent=False):
        time.sleep(0)  # lets a rival in
        self.before_change(path)
        with self.lock:
            if only_if_absent and path in self.objects:
                raise CloudError(412)
            if data is None:
                self.objects.pop(path, None)
            else:
                self.objects[path], self.written[path] = data, self.clock
            self.history.append(dict(self.objects))


class Writer(io.BytesIO):
    """Like Beam's own, it commits what it has when it is closed."""

    def __init__(self, store, path):
        super().__init__()
        self.store, self.path = store, path

    def __exit__(self, *_):
        self.store.change(self.path, self.getvalue())


class PlainSystem(FileSystem):
    store = Store()

    @classmethod
    def scheme(cls):
        return "mockplain"

    def has_dirs(self):
        return False

    def _list(self, prefix):
        with self.store.lock:
            found = [(path, data) for path, data in self.store.objects.items() if path.startswith(prefix)]
            return [FileMetadata(path, len(data), self.store.written[path]) for path, data in found]

    def create(self, path, mime_type=None, compression_type=None):
        return Writer(self.store, path)

    def open(self, path, mime_type=None, compression_type=None):
        return io.BytesIO(self.store.objects[path])

    def exists(self, path):
        return path in self.store.objects

    def rename(self, sources, destinations):
        for source, destination in zip(sources, destinations, strict=True):
            self.store.change(destination, self.store.objects[source])
            self.store.change(source, None)

    def delete(self, paths):
        for path in paths:
            self.store.change(path, None)

    join = split = mkdirs = copy = size = last_updated = checksum = metadata = None


class ConditionalSystem(PlainSystem):
    """Also has the part of Cloud Storage's client that writes an object only if it is absent."""

    @classmethod
    def scheme(cls):
        return "mockconditional"

    def _gcsIO(self):
        def blob(path):
            def upload_from_string(data, content_type, if_generation_match):
                self.store.change(path, data, only_if_absent=if_generation_match == 0)

            return SimpleNamespace(upload_from_string=upload_from_string)

        def bucket(name):
            return SimpleNamespace(blob=lambda key: blob(f"{self.scheme()}://{name}/{key}"))

        return SimpleNamespace(client=SimpleNamespace(bucket=bucket))
