"""HTML in which every string is text, unless it was built here."""

import base64
import hashlib
import html
import re
from collections.abc import Iterable, Mapping
from importlib.resources import files

from varimg.errors import printable

_VOID = ("img", "input", "meta", "link")


class Markup(str):
    """What `tag` returns, and passes on as it is."""


def _escaped(value: object) -> str:
    if isinstance(value, Markup):
        return value
    return html.escape(text if (text := str(value)).isprintable() else printable(text))


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """An element. `class_` is class and `data_x` is data-x; None and False are left out."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{"" if value is True else _escaped(value)}"'
        for key, value in attributes.items()
        if value is not None and value is not False
    )
    inner = "".join(_escaped(child) for child in children if child is not None)
    return Markup(f"<{name}{pairs}>" + ("" if name in _VOID else f"{inner}</{name}>"))


def data_address(content: bytes, kind: str = "image/png") -> Markup:
    return Markup(f"data:{kind};base64,{base64.b64encode(content).decode()}")


def file_name(path: str) -> str:
    """Without its folders, of any system."""
    return re.split(r"[/\\](?=[^/\\])", path)[-1]


def facts(rows: Mapping[str, object]) -> Markup:
    """A list of names and their values."""
    return tag("dl", *(part for k, v in rows.items() for part in (tag("dt", k), tag("dd", v))))


def page(title: str, body: Iterable[object], *, controls: bool = False) -> bytes:
    """A whole document. Its policy lets it load nothing, and run only the controls' script."""
    style, script = (
        Markup((files(__package__) / name).read_text(encoding="utf-8"))
        for name in ("page.css", "controls.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    policy += f"; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", style),
    )
    main = tag("body", tag("main", *body), tag("script", script) if controls else None)
    return f"<!doctype html>\n{tag('html', head, main, lang='en')}\n".encode()
