"""Subscribes to a feed with Flask-WebSub, prints the titles in the first push, and unsubscribes."""

import logging
import queue
import sys
import threading

import feedparser
from flask import Flask
from flask_websub import subscriber as websub
from werkzeug.serving import make_server

PATIENCE = 60


def main(feed_url: str) -> None:
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    subscriber = websub.Subscriber(
        websub.SQLite3SubscriberStorage("subscriptions.db"),
        websub.SQLite3TempSubscriberStorage("pending.db"),
        REQUEST_TIMEOUT=PATIENCE,
    )
    verified: queue.Queue[str] = queue.Queue()
    pushed: queue.Queue[bytes] = queue.Queue()
    subscriber.add_success_handler(lambda _topic, _callback, mode: verified.put(mode))
    subscriber.add_listener(lambda _topic, _callback, body: pushed.put(body))

    app = Flask(__name__)
    app.register_blueprint(subscriber.build_blueprint("/callbacks"))
    server = make_server("127.0.0.1", 0, app)
    app.config["SERVER_NAME"] = f"127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, daemon=True).start()

    with app.app_context():
        callback = subscriber.subscribe(**websub.discover(feed_url, PATIENCE))
        print(verified.get(timeout=PATIENCE))
        for entry in feedparser.parse(pushed.get(timeout=PATIENCE)).entries:
            print(entry.title)
        subscriber.unsubscribe(callback)
        print(verified.get(timeout=PATIENCE))
    # This lets the answer to the last verification leave.
    server.shutdown()


if __name__ == "__main__":
    main(sys.argv[1])
