"""SNDlib's XML. Its demands and capacity modules are left out."""

from xml.etree.ElementTree import Element

from tailguard.network.backbones.graph_files.graph import Graph


def read_sndlib(root: Element, file: str) -> Graph:
    graph = Graph(file)
    for nodes in root.findall("{*}networkStructure/{*}nodes"):
        on_earth = nodes.get("coordinatesType") == "geographical"
        for node in nodes.findall("{*}node"):
            x, y = (_text(node, f"{{*}}coordinates/{{*}}{axis}") for axis in "xy")
            place = {"longitude": x, "latitude": y} if on_earth else {"on_screen": (x, y)}
            graph.add_node(node.get("id"), place)
    for link in root.findall("{*}networkStructure/{*}links/{*}link"):
        # Some of its networks list each link once in each direction.
        graph.add_edge(_text(link, "{*}source"), _text(link, "{*}target"), {}, is_directed=True)
    return graph


def _text(element: Element, path: str) -> str | None:
    return element.findtext(path, "").strip() or None
