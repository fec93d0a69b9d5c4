"""Reads `cargo metadata`, and prints the licences of the crates that are built into the program."""

import json
import sys
from pathlib import Path

NOTICE_NAMES = ("licen", "copying", "notice", "unlicense")


def main() -> None:
    metadata = json.load(sys.stdin)
    packages = {package["id"]: package for package in metadata["packages"]}
    nodes = {node["id"]: node for node in metadata["resolve"]["nodes"]}
    used = [key for key, package in packages.items() if package["name"] == "crosspatch"]
    for key in used:
        linked = (dep["pkg"] for dep in nodes[key]["deps"] if any(not use["kind"] for use in dep["dep_kinds"]))
        used.extend(other for other in linked if other not in used)

    users: dict[str, list[str]] = {}
    print("Crosspatch is built with these crates. Their licence texts follow.\n")
    for package in sorted((packages[key] for key in used if packages[key]["source"]), key=lambda it: it["name"]):
        print(f"{package['name']} {package['version']}: {package['license']}")
        for file in sorted(Path(package["manifest_path"]).parent.iterdir()):
            if file.is_file() and file.name.lower().startswith(NOTICE_NAMES):
                users.setdefault(file.read_text(errors="replace").strip(), []).append(package["name"])
    for text, names in users.items():
        print(f"\n\n===== {', '.join(names)}\n\n{text}")


if __name__ == "__main__":
    main()
