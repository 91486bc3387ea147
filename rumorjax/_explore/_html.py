"""Text for the panel's HTML widgets."""

import html

ALERT = "color:#D55E00"


def text(tag: str, words: str, style: str = "") -> str:
    """An element in which `words` stay text."""
    # These classes keep MathJax from typesetting the dollar signs of a name.
    opening = f'<{tag} class="tex2jax_ignore mathjax_ignore" style="{style}">'
    return f"{opening}{html.escape(words)}</{tag}>"
