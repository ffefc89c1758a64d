"""The names and labels that Kubernetes takes."""

import re
import unicodedata
from base64 import b32encode
from hashlib import blake2s

HOSTNAME_LABEL, ZONE_LABEL = "kubernetes.io/hostname", "topology.kubernetes.io/zone"
DNS_LABEL = r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?"
LABEL_VALUE = re.compile(r"[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?")
LABEL_KEY = re.compile(rf"((?=[^/]{{1,253}}/){DNS_LABEL}(\.{DNS_LABEL})*/)?{LABEL_VALUE.pattern}")
MADE_NAME = re.compile(r".*-[a-z2-7]{16}")
LONGEST_STEM = 23  # a name then has at most 40 of Helm's 53 characters, which leaves a chart room for its suffixes


def made_name(stem: str, *identity: str) -> str:
    """A DNS label that starts with a letter. The stem is for people; the hash of the identity tells names apart."""
    letters = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode().lower()
    readable = re.sub(r"[^a-z0-9]+", "-", letters).lstrip("-0123456789")[:LONGEST_STEM].rstrip("-")
    digest = blake2s(b"\0".join(part.encode() for part in identity), digest_size=10).digest()
    return f"{readable or 'x'}-{b32encode(digest).decode().lower()}"


def folder_name(cluster: str) -> str:
    is_fit = re.fullmatch(DNS_LABEL, cluster) and not MADE_NAME.fullmatch(cluster)
    return cluster if is_fit else made_name(cluster, cluster)
