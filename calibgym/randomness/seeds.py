"""Checking a seed, and deriving others from it."""

import hashlib

from calibgym.limits import whole_number


def check_seed(seed: object) -> int:
    return whole_number("seed", seed, 0, 2**128)


def derive_seed(seed: int, *purpose: object) -> int:
    """A 63-bit seed that is unrelated to `seed` and to the seed for any other purpose."""
    text = "/".join(map(str, (seed, *purpose)))
    return int.from_bytes(hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()) >> 1
