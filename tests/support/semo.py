"""SEMO's reports API on loopback, with the faults that a real service has."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit
from xml.sax.saxutils import quoteattr

NOT_PUBLISHED = b'{"errorMessage":"","code":0}'


def xml(dataset, *rows):
    lines = (
        f"<{dataset} {' '.join(f'{name}={quoteattr(str(value))}' for name, value in row.items())}/>\n"
        for row in rows
    )
    root = f'<OutboundData DatasetName="{dataset}">\n{"".join(lines)}</OutboundData>'
    return f'<?xml version="1.0"?>\n{root}'.encode()


def reply(status=200, body=b"", **headers):
    """A fault: this instead of the right reply."""
    return lambda handler, right: handler.send(status, body, headers)


def cut_off(handler, right):
    handler.send(200, right[: len(right) // 2], {"Content_Length": len(right)})


def cut_off_unannounced(handler, right):
    """With no Content-Length, only the content shows that it is not whole."""
    handler.send(200, right[: len(right) // 2], {"Content_Length": None})


def silence(handler, right):
    handler.server.closing.wait()


class Semo(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.listed = []
        self.documents = {}
        self.tables = {}
        self.faults = {}  # by a part of the request: an iterator of what to do instead
        self.requests = []  # (when, path and query)
        self.page_size = 5_000
        self.delay = 0
        self.most_at_once = 0
        self.at_once = 0
        self.lock = threading.Lock()
        self.closing = threading.Event()

    def publish(self, report, name, day, body, published="12:00"):
        item = {"ResourceName": name, "Date": str(day), "PublishTime": f"{str(day)[:10]}T{published}:00"}
        self.listed.append({**item, "DPuG_ID": report})
        if body is not None:
            self.documents[name] = body

    def fail(self, part, *faults):
        self.faults[part] = iter(faults)

    def asked(self, part):
        return [when for when, request in self.requests if part in request]

    def answer(self, request):
        address = urlsplit(request)
        query = dict(parse_qsl(address.query))
        folder, _, name = address.path.rpartition("/")
        if folder == "/documents":
            return self.documents.get(unquote(name), NOT_PUBLISHED)
        if address.path == "/api/v1/documents/static-reports":
            return self._page(self._listing(query), query)
        if folder == "/api/v1/dynamic" and name in self.tables:
            start, end = (query[field][2:] + ":00" for field in ("StartTime", "EndTime"))
            return self._page(
                [r for r in self.tables[name] if start <= r["StartTime"] and r["EndTime"] <= end], query
            )
        return None

    def _listing(self, query):
        if query["DPuG_ID"] == "EA-001" and query.get("ExcludeDelayedPublication") != "0":
            return []
        own = (item for item in self.listed if item["DPuG_ID"] == query["DPuG_ID"])
        # As text, so that a time on the day of `date_to` is after it.
        found = [item for item in own if query["date_from"] <= item["Date"] <= query["date_to"]]
        if "sort_by" in query:
            return sorted(found, key=lambda item: item[query["sort_by"]])
        # Unless an order is asked for, each page has its own.
        return found[::-1] if int(query["page"]) % 2 else found

    def _page(self, items, query):
        page, size = int(query["page"]), min(int(query["page_size"]), self.page_size)
        pagination = {"currentPage": page, "totalPages": -(-len(items) // size), "totalItems": len(items)}
        return json.dumps(
            {"pagination": pagination, "items": items[(page - 1) * size : page * size]}
        ).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        with server.lock:
            server.requests.append((time.monotonic(), self.path))
            server.at_once += 1
            server.most_at_once = max(server.most_at_once, server.at_once)
            faults = (next(due, None) for part, due in server.faults.items() if part in self.path)
            fault = next(filter(None, faults), None)
        time.sleep(server.delay)
        with server.lock:
            server.at_once -= 1
        right = server.answer(self.path)
        with suppress(ConnectionError):
            if fault:
                fault(self, right)
            else:
                self.send(404 if right is None else 200, right or b"", {})

    def send(self, status, body, headers):
        self.send_response(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            if value is not None:
                self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(home=None):
    """The service, and a home whose settings name it."""
    with Semo() as server:
        if home:
            home.path.mkdir(exist_ok=True)
            (home.path / "semsettle.toml").write_text(f'[fetch]\nbase_url = "{server.url}"\n')
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
            thread.join()
