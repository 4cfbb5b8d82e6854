"""Filling in a Jinja2 template, ours or the user's. All text is escaped."""

import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from inchannel.errors import FileError, InchannelError
from inchannel.reports import wording
from inchannel.userfiles import PathLike, read_text
from inchannel.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment


@dataclass(frozen=True)
class About:
    """What the user says about a run."""

    device: str | None = None
    operator: str | None = None
    notes: tuple[str, ...] = ()
    command: str | None = None

    @classmethod
    def of(
        cls,
        device: str | None = None,
        operator: str | None = None,
        notes: str | Sequence[str] = (),
        command: str | None = None,
    ) -> "About":
        """Take one note or several."""
        return cls(device, operator, (notes,) if isinstance(notes, str) else tuple(notes or ()), command)

    def properties(self) -> list[tuple[str, str]]:
        """Return what was stated, as (name, text) pairs."""
        pairs = [("device", self.device), ("operator", self.operator), *(("note", each) for each in self.notes)]
        return [(name, str(text)) for name, text in (*pairs, ("command", self.command)) if text]


def render(built_in: str, variables: Mapping[str, Any], template: PathLike | None = None) -> str:
    """Fill in the built-in template of that name, or the user's, which can extend it as `built_in`."""
    common = {
        "built_in": f"inchannel/{built_in}",
        "version": __version__,
        "created": datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
    }
    if template is None:
        page = _environment(None).get_template(common["built_in"]).render(variables, **common)
    else:
        with _blamed_on(template):
            page = _environment(Path(template)).get_template(Path(template).name).render(variables, **common)
    return wording.printable(page)


def check_template(template: PathLike) -> None:
    """Raise if a user's template cannot be read or parsed."""
    with _blamed_on(template):
        _environment(Path(template)).get_template(Path(template).name)


@contextmanager
def _blamed_on(template: PathLike) -> Iterator[None]:
    try:
        yield
    except InchannelError:
        raise
    except Exception as error:
        # Jinja2 puts the template's own lines into the traceback.
        frames = [each for each in traceback.extract_tb(error.__traceback__) if Path(each.filename) == Path(template)]
        line = f", line {frames[-1].lineno}" if frames else ""
        cause = str(getattr(error, "message", None) or error).rstrip(".")
        raise FileError(f"{template}{line}: {cause}. Mend the template.") from None


def _environment(template: Path | None) -> "Environment":
    import jinja2
    from jinja2.sandbox import SandboxedEnvironment

    def beside(name: str) -> tuple[str, str, None] | None:
        if template is None:
            return None
        path = template.parent.joinpath(*jinja2.loaders.split_template_path(name))
        return read_text(path), str(path), None

    ours = jinja2.PrefixLoader({"inchannel": jinja2.PackageLoader("inchannel.reports")})
    # Templates are passed around like documents, so a user's must not be able to run code.
    environment = (SandboxedEnvironment if template else jinja2.Environment)(
        loader=jinja2.ChoiceLoader([ours, jinja2.FunctionLoader(beside)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        quantity=wording.quantity,
        limit=wording.limit_text,
        margin=wording.margin_text,
        signal=wording.signal_text,
        pairs=wording.pairs_text,
        check_cells=wording.check_cells,
        minus=lambda text: str(text).replace("-", "−"),
    )
    return environment
