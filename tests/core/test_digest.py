"""A cache key changes with any code that could change a result."""

from mse.core.digest import numerics_digest, source_digest


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text)
    return folder


PACKAGE = {"__init__.py": b"", "family/__init__.py": b"", "family/model.py": b"", "engine/deep/step.py": b"a = 1\n"}


def test_a_package_s_subfolders_count_and_so_do_the_names_of_its_files(tmp_path):
    moved = {name.replace("step", "stride"): text for name, text in PACKAGE.items()}
    packages = {"first": PACKAGE, "edited": PACKAGE | {"engine/deep/step.py": b"a = 2\n"}, "moved": moved}
    folders = [write(tmp_path / name, files) for name, files in packages.items()]
    assert len({source_digest(folder) for folder in folders}) == 3
    assert len({numerics_digest(folder / "family" / "model.py") for folder in folders}) == 3


def test_neither_a_package_s_place_nor_its_line_endings_count(tmp_path):
    windows = {name: text.replace(b"\n", b"\r\n") for name, text in PACKAGE.items()}
    assert source_digest(write(tmp_path / "one", PACKAGE)) == source_digest(write(tmp_path / "other", windows))
