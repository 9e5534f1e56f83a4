"""The menu that hands over a panel's figure, a GIF, or the code for its settings."""

import base64
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import ipywidgets as widgets

PROMPT = "Take away…"
MEDIA_TYPES = {
    "png": "image/png",
    "svg": "image/svg+xml",
    "pdf": "application/pdf",
    "gif": "image/gif",
}

Offers = Mapping[str, tuple[str, Callable[[], Any]]]


def takeaway_menu(offers: Offers, stem: str, show: Callable[[str], None], guard: Any) -> Any:
    """`offers` maps a menu entry to a kind of file, or "code", and the function that makes it.

    Files go to the browser as downloads, so the kernel never writes over anything.
    """
    menu = widgets.Dropdown(options=[PROMPT, *offers]).add_class("popdyn-takeaway")

    def chosen(change: Any) -> None:
        if change["new"] == PROMPT:
            return
        kind, make = offers[change["new"]]
        try:
            with guard():
                show("Working…")
                show(f"<code>{escape(make())}</code>" if kind == "code" else link(kind, make()))
        finally:
            menu.value = PROMPT

    def link(kind: str, content: bytes) -> str:
        address = f"data:{MEDIA_TYPES[kind]};base64,{base64.b64encode(content).decode()}"
        name = escape(f"{stem}.{kind}")
        return f'<a download="{name}" href="{address}">Download {name}</a>'

    menu.observe(chosen, "value")
    return menu
