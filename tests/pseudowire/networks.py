"""Variations on RFC 8104's figures, as network files."""

import json

from ruamel.yaml import YAML

from tailguard.network.loader import locate


def figure(number, *, links=(), routers=(), without=(), pws=None, **top):
    """A bundled figure with more routers and links, and options for some or all pseudowires."""
    file = YAML(typ="safe").load(locate(f"rfc8104-fig{number}"))
    file["routers"] |= {name: {} for name in routers}
    file["links"] = [link for link in file["links"] if link not in without] + list(links)
    for name, options in (pws or {}).items():
        for pseudowire in file["pseudowires"] if name == "*" else [name]:
            file["pseudowires"].setdefault(pseudowire, {}).update(options)
    return json.dumps(file | top, indent=1)


def entry(bench, router, label, space=None):
    """A label's entry as the RFC prints it: its primary, and its backup if any."""
    for row in bench.show("forwarding", router):
        if (row["label"], row["space"]) == (label, space):
            ways = [row["primary"], row["backup"]]
            return [(*way["ops"], way["to"]) for way in ways if way]
    return None


def service(bench, router, name, role="T-PE"):
    rows = bench.show("services", router)
    return next(r for r in rows if r["service"] == name and r["role"].startswith(role))


def repair_path(bench, failure, sender="CE1", receiver="CE2", service=None):
    """The way that the pipelines alone find."""
    with bench.controllers_frozen():
        bench.fail(failure)
        bench.await_detection()
        return bench.path(sender, receiver, service)
