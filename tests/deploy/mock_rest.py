"""The parts of Cloud Storage's and BigQuery's JSON APIs that Google's clients use here."""

import base64
import email
import hashlib
import io
import json
import re
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import google_crc32c
import pyarrow as pa
import pyarrow.parquet as pq


def failure(status, reason):
    return status, {"error": {"code": status, "message": reason, "errors": [{"reason": reason}]}}


def parts_of(headers, body):
    message = email.message_from_bytes(f"Content-Type: {headers['Content-Type']}\r\n\r\n".encode() + body)
    return [part.get_payload(decode=True) for part in message.get_payload()]


class Storage:
    """One bucket, named `bucket`."""

    def __init__(self):
        self.objects = {}
        self._written = {}
        self._uploads = []

    def put(self, name, content):
        self.objects[name] = content
        self._written[name] = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        return self._describe(name)

    def names(self, prefix):
        return sorted(name for name in self.objects if name.startswith(prefix))

    def answer(self, method, path, query, headers, body):
        if path == "/batch/storage/v1":
            return self._delete_all(headers, body)
        if path.startswith("/upload/"):
            return self._upload(query, headers, body)
        bucket, listing, name = re.fullmatch(r".*?/v1/b/([^/]+)(/o)?/?(.*)", path).groups()
        if bucket != "bucket" or (name and name not in self.objects):
            return failure(404, "notFound")
        if not listing:
            return 200, {"name": bucket}
        if not name:
            return 200, {"items": [self._describe(found) for found in self.names(query.get("prefix", ""))]}
        if method == "DELETE":
            del self.objects[name]
            return 204, b""
        if query.get("alt") != "media":
            return 200, self._describe(name)
        first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", headers.get("Range", "bytes=0-")).groups()
        if int(first) >= len(self.objects[name]):
            return failure(416, "requestedRangeNotSatisfiable")
        return 206, self.objects[name][int(first) : int(last) + 1 if last else None]

    def _describe(self, name):
        content, time = self.objects[name], self._written[name]
        return {
            "bucket": "bucket",
            "name": name,
            "size": str(len(content)),
            "updated": time,
            "generation": re.sub(r"\D", "", time)[2:],
            "md5Hash": base64.b64encode(hashlib.md5(content).digest()).decode(),
            "crc32c": base64.b64encode(google_crc32c.Checksum(content).digest()).decode(),
        }

    def _upload(self, query, headers, body):
        if query.get("uploadType") == "resumable":
            self._uploads.append(json.loads(body)["name"])
            return 200, b"", {"Location": f"http://{headers['Host']}/upload/?id={len(self._uploads) - 1}"}
        if "id" in query:
            return 200, self.put(self._uploads[int(query["id"])], body)
        settings, content = parts_of(headers, body)
        name = json.loads(settings)["name"]
        if query.get("ifGenerationMatch") == "0" and name in self.objects:
            return failure(412, "conditionNotMet")
        return 200, self.put(name, content)

    def _delete_all(self, headers, body):
        requests = parts_of(headers, body)
        for request in requests:
            self.objects.pop(unquote(re.match(r"DELETE \S+?/o/([^?\s]+)", request.decode())[1]), None)
        done = "--end\r\nContent-Type: application/http\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n\r\n"
        kind = {"Content-Type": "multipart/mixed; boundary=end"}
        return 200, f"{done * len(requests)}--end--".encode(), kind


class Warehouse:
    """One dataset, named `web`. `on_load` runs before each load; what it returns is the job's error."""

    def __init__(self):
        self.tables = {}
        self.rows = {}
        self.on_load = lambda: None
        self._jobs = {}

    def answer(self, method, path, query, headers, body):
        if path.startswith("/upload/"):
            settings, content = parts_of(headers, body)
            return 200, self._load(json.loads(settings), content)
        if "/jobs/" in path:
            return 200, self._jobs[path.rpartition("/")[2]]
        project, dataset, name = re.search(r"projects/(.+)/datasets/(\w+)(?:/tables/?(.*))?", path).groups()
        if dataset != "web" or (name and name not in self.tables):
            return failure(404, "notFound")
        if name is None:
            return 200, {"datasetReference": {"projectId": project, "datasetId": dataset}}
        if method == "POST":
            table = json.loads(body)
            name = table["tableReference"]["tableId"]
            if self.tables.setdefault(name, table) is not table:
                return failure(409, "duplicate")
        return 200, self.tables[name]

    def add(self, name, rows):
        reference = {"projectId": "a-project", "datasetId": "web", "tableId": name}
        self.tables[name] = {"tableReference": reference, "schema": {"fields": _fields(rows.schema)}}
        self.rows[name] = rows

    def _load(self, job, content):
        load, error = job["configuration"]["load"], self.on_load()
        name, rows = load["destinationTable"]["tableId"], pq.read_table(io.BytesIO(content))
        declared = [(field["name"], field["type"]) for field in load["schema"]["fields"]]
        if declared != [(field["name"], field["type"]) for field in _fields(rows.schema)]:
            error = "invalid"
        if not error:
            kept = [self.rows[name]] if name in self.rows else []
            kept = [] if load.get("writeDisposition") == "WRITE_TRUNCATE_DATA" else kept
            self.rows[name] = pa.concat_tables([*kept, rows])
        status = {"state": "DONE"} | ({"errorResult": {"reason": error, "message": error}} if error else {})
        return self._jobs.setdefault(job["jobReference"]["jobId"], job | {"status": status})


def _fields(schema):
    return [{"name": field.name, **_type(field.type)} for field in schema]


def _type(kind):
    if pa.types.is_struct(kind):
        return {"type": "RECORD", "fields": _fields(kind)}
    if pa.types.is_list(kind):
        return {**_type(kind.value_type), "mode": "REPEATED"}
    if pa.types.is_timestamp(kind):
        return {"type": "TIMESTAMP" if kind.tz else "DATETIME"}
    return {"type": {"int64": "INTEGER", "double": "FLOAT", "string": "STRING"}[str(kind)]}


def serve(storage, warehouse):
    lock = threading.RLock()

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            address = urlsplit(self.path)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            request = self.command, unquote(address.path), dict(parse_qsl(address.query)), self.headers, body
            with lock:
                status, content, *extra = (warehouse if "/bigquery/" in self.path else storage).answer(
                    *request
                )
            content = content if isinstance(content, bytes) else json.dumps(content).encode()
            self.send_response(status)
            for name, value in {"Content-Length": len(content), **dict(*extra)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_PUT = do_DELETE = respond

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    return server
