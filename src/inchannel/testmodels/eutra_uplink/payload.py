"""Where the bits of a signal come from: PN9, a seeded generator, or the user."""

import os
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from inchannel.arrays import Bits
from inchannel.definition import Definition
from inchannel.errors import FileError, UsageError
from inchannel.phy.sequences import shift_register
from inchannel.testmodels.eutra_uplink.carrier import LOWER_CASE

MAX_PAYLOAD_BYTES = 2**17
"""More than one frame of any PUSCH carries."""
PN9_PERIOD = 511


def pn9(count: int, start: int = 0) -> Bits:
    """Return the sequence of x^9 + x^5 + 1, which begins with nine ones."""
    return np.resize(np.roll(shift_register(np.ones(9), (0, 4), PN9_PERIOD), -(start % PN9_PERIOD)), count)


def is_pn9(bits: Bits) -> bool:
    """Say whether every row is a stretch of PN9, from any start, inverted or not."""
    check = bits[..., 9:] ^ bits[..., 4:-5] ^ bits[..., :-9]
    return bool((check == check[..., :1]).all() and (bits != bits[..., :1]).any(axis=-1).all())


def _read(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"payload_file is {path!r}; it should be the name of a file.")
    # Opening a pipe or a device could wait for ever.
    if os.path.exists(path) and not os.path.isfile(path):
        raise FileError(f"Cannot read the payload from {path}: it is not a plain file.")
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_PAYLOAD_BYTES)
    except OSError as error:
        raise FileError(f"Cannot read the payload from {path}: {error.strerror}.") from None
    if not data:
        raise FileError(f"{path} is empty. A payload file needs at least one byte.")
    return data.hex()


class Payload(Definition):
    """The fields that choose a signal's bits. One frame's worth is sent, and repeats with the frame."""

    payload: Annotated[Literal["pn9", "random", "user"], LOWER_CASE] = Field(
        "pn9", description="pn9, random, or user (implied by payload_file and payload_hex)."
    )
    payload_seed: int = Field(0, ge=0, description="The seed of a random payload, or the bit at which PN9 starts.")
    payload_file: str | None = Field(
        None, description="A file whose bytes, top bit first, are repeated or cut to fill one frame."
    )
    payload_hex: str | None = Field(
        None, repr=False, description="The same bytes in hexadecimal. A file's first 128 KiB are kept here."
    )

    @model_validator(mode="before")
    @classmethod
    def _take_in_file(cls, values: Any) -> Any:
        """Move a file's bytes into the fields, so that the definition does not depend on the file."""
        if not isinstance(values, dict):
            return values
        values = dict(values)
        if (path := values.pop("payload_file", None)) is not None:
            if values.get("payload_hex") is not None:
                raise UsageError("payload_file and payload_hex are both given. Give one of them.")
            values["payload_hex"] = _read(path)
        if (digits := values.get("payload_hex")) is not None:
            try:
                data = bytes.fromhex(digits.removeprefix("0x"))
            except (ValueError, TypeError, AttributeError):
                data = b""
            if not 0 < len(data) <= MAX_PAYLOAD_BYTES:
                raise UsageError(
                    f"payload_hex is {repr(digits)[:40]}; it should be text with 1 to {MAX_PAYLOAD_BYTES} pairs of "
                    'hexadecimal digits, such as "00ff".'
                )
            values |= {"payload_hex": data.hex(), "payload": values.get("payload") or "user"}
        if (str(values.get("payload")).lower() == "user") != (digits is not None):
            raise UsageError("payload=user goes with payload_file or payload_hex, and they with no other payload.")
        return values

    def payload_stream(self, count: int) -> Bits:
        """Return the first `count` bits."""
        if self.payload_hex is not None:
            return np.resize(np.unpackbits(np.frombuffer(bytes.fromhex(self.payload_hex), np.uint8)), count)
        if self.payload == "pn9":
            return pn9(count, self.payload_seed)
        # Unlike a Generator's methods, the raw stream is the same in every version of NumPy.
        words = np.random.PCG64(self.payload_seed).random_raw(count // 64 + 1)
        return np.unpackbits(words.astype("<u8").view(np.uint8), count=count)
