"""The ways in which editors, Windows and spreadsheets save one and the same text."""

import re


def _undeclared_prefixes(text):
    text = re.sub(r' xmlns:\w+="[^"]*"', "", text)
    return text.replace("</robot>", '<gazebo><sensor:camera drake:id="1"/></gazebo></robot>')


SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16, big-endian and unmarked": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "blank first line": lambda text: f"\n{text}".encode(),
    "undeclared prefixes": lambda text: _undeclared_prefixes(text).encode(),
}
