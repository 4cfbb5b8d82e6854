"""Reading the text that users write, and writing files so that a failure loses nothing."""

import codecs
import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from inchannel.errors import FileError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_TEXT_BYTES = 16 * 2**20
MAX_YAML_DEPTH = 32
MAX_YAML_NODES = 500_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """Name the encoding of a text from its first bytes: by its mark, by UTF-16's zero bytes, UTF-8, or Windows'."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: PathLike, max_bytes: int = MAX_TEXT_BYTES, *, strict: bool = False) -> str:
    """Read a small text file in whatever encoding an editor saved it, with plain newlines.

    Where the words matter and not only the numbers, `strict` refuses a code page that could only be guessed.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise FileError(f"{path} is larger than the {max_bytes // 2**20} MB that this kind of file may have.")
    encoding = detect_encoding(data)
    # Western text has single accents. Bytes that run together are another code page, or UTF-8 with a stray byte.
    if strict and encoding == "cp1252" and (odd := re.search(rb"[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]", data)):
        line = data.count(b"\n", 0, odd.start()) + 1
        raise FileError(f"{path}, line {line}: the text is in a code page that cannot be told. Save it as UTF-8.")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        raise FileError(f"{path} is not {encoding} text. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


class _Loader(yaml.SafeLoader):
    """The safe loader, with a repeated key as an error: PyYAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {key.value!r} is repeated", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 reads 010 as octal 8 and 1:30 as 90. Leave numbers like those as text for the definition to convert.
def _decimal_integer(loader: _Loader, node: yaml.ScalarNode) -> int | str:
    digits = node.value.lstrip("+-")
    odd = ":" in digits or (len(digits) > 1 and digits[0] == "0" and digits[1].isdigit())
    return node.value if odd else loader.construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _decimal_integer)


def read_yaml(path: PathLike) -> Any:
    """Read a YAML file that a user wrote. An error names the file and the line."""
    text = read_text(path, strict=True).replace("\u00a0", " ")
    try:
        document = yaml.load(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        remedy = "Use spaces, not tabs." if "'\\t'" in str(error.problem) else "Check the YAML there."
        raise FileError(f"{path}{line}: {error.problem}. {remedy}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise FileError(f"{path} is not readable YAML: {str(error).splitlines()[0]}.") from None
    _check_size(document, path)
    return document


def _check_size(document: Any, path: PathLike) -> None:
    """Refuse aliases that expand without bound, before anything walks them."""
    level, total = [document], 0
    for _ in range(MAX_YAML_DEPTH):
        containers = [
            node.values() if isinstance(node, dict) else node for node in level if isinstance(node, dict | list)
        ]
        total += sum(map(len, containers))
        if not containers:
            return
        if total > MAX_YAML_NODES:
            break
        level = [child for container in containers for child in container]
    raise FileError(f"{path} expands to more than {MAX_YAML_NODES} values or {MAX_YAML_DEPTH} levels. Simplify it.")


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which replaces it only if the block completes."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        if target.exists() and not target.is_file():
            raise FileError(f"Cannot write {path}: it exists and is not a plain file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from None


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace", newline="")


def check_format_version(document: Mapping[str, Any], current: int, path: PathLike) -> None:
    """Refuse a user's YAML file of a version that this release does not know. One without a version is version 1."""
    version = document.get("format_version", 1)
    if str(version) not in map(str, range(1, current + 1)):
        raise FileError(
            f"{path} has format_version {version!r}, and this release reads up to {current}. Upgrade inchannel."
        )
