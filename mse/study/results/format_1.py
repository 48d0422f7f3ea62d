"""What can be checked of a results file of format 1, which has no checksum: its structure, but not its numbers."""

import mmap
import re
import struct
from pathlib import Path

import h5py

HEAP = re.compile(b"GCOL\x01\0\0\0")  # the start of a "global heap collection", where HDF5 keeps texts
HEADER = struct.Struct("<H6xQ")  # of a heap, and of each object in it: the object's number, and the size


def check_heaps(path: Path) -> None:
    """Raise ValueError unless each heap is filled by its objects. HDF5 reads one that ends in zeros for ever."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        for start in [found.start() for found in HEAP.finditer(content)]:
            end, at = start + HEADER.unpack_from(content, start)[1], start + HEADER.size
            while at + HEADER.size <= end:
                number, size = HEADER.unpack_from(content, at)
                if number == 0 and at + size != end:  # object 0 is the free space, which comes last
                    raise ValueError("a heap of texts is damaged")
                at += HEADER.size + (size + 7) // 8 * 8


def read_through(group: h5py.Group) -> None:
    """Read every variable, so that any error comes now."""
    for name in group:
        member = group[name]
        if isinstance(member, h5py.Group):
            for column in member.attrs["columns"].split():
                if len(member[column]) and member[column].dtype == object:
                    member[column].asstr()[()]
            read_through(member)
        elif member.ndim > 2:
            for model in range(len(member)):
                member[model]
        else:
            member[()]
