"""Pages as the output of a notebook's cell."""

from html import escape

_HEIGHT = 720  # pixels


def framed(page: str, title: str) -> str:
    """Puts a page in a frame of its own, so that its scripts and styles cannot reach the notebook."""
    page = page.replace("<body>", '<body class="framed">', 1)
    return (
        f'<iframe title="{escape(title)}" sandbox="allow-scripts allow-downloads" allow="clipboard-write" '
        f'style="width: 100%; height: {_HEIGHT}px; border: 0; background: white" srcdoc="{escape(page)}"></iframe>'
    )
