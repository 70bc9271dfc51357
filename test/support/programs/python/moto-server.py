"""Serves moto on a free loopback port, which it prints, one request at a time.

moto's queues are not safe for threads: receives that run side by side get the same message, or two of one
FIFO group. So a lock orders all requests, and a long poll is a series of short ones.
"""

import json
import logging
import threading
import time
from io import BytesIO

from moto.server import DomainDispatcherApplication, create_backend_app
from moto.sqs.models import Queue
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

# moto lets messages that are visible again block their FIFO group, and so redelivers the last of them first.
Queue.pending_message_groups = property(
    lambda queue: {message.group_id for message in queue.pending_messages if not message.visible}
)

moto = DomainDispatcherApplication(create_backend_app)
lock = threading.Lock()


def ask_moto(request, body):
    environ = {**request.environ, "wsgi.input": BytesIO(body), "CONTENT_LENGTH": str(len(body))}
    with lock:
        return Response.from_app(moto, environ, buffered=True)


@Request.application
def serve(request):
    if request.headers.get("X-Amz-Target") != "AmazonSQS.ReceiveMessage":
        return ask_moto(request, request.get_data())
    fields = json.loads(request.get_data())
    deadline = time.monotonic() + fields.pop("WaitTimeSeconds", 0)
    while True:
        response = ask_moto(request, json.dumps(fields).encode())
        if b"ReceiptHandle" in response.data or response.status_code != 200 or time.monotonic() >= deadline:
            return response
        time.sleep(0.1)


logging.getLogger("werkzeug").setLevel(logging.ERROR)
server = make_server("127.0.0.1", 0, serve, threaded=True)
print(server.port, flush=True)
server.serve_forever()
