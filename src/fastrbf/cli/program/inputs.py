"""What a program is given: its arguments, its filled templates and its copied files."""

import hashlib
import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any, NamedTuple

from fastrbf.cli.limits import LIMITS
from fastrbf.cli.problem.file import ProblemFile
from fastrbf.cli.problem.outputs import inside_folder
from fastrbf.cli.program.executables import check_arguments, find_executable
from fastrbf.cli.program.folders import COPIED_IN
from fastrbf.cli.text import as_text, encoding_of, listed, read_bytes

_PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}:\n]+)(?::([^{}\n]*))?\}")


class _Template(NamedTuple):
    source: Path
    text: str  # Bytes of a legacy code page pass through unchanged.
    encoding: str
    mode: int


class Inputs:
    """Checks all that it can when built, so that a slip in the problem file costs no evaluation."""

    def __init__(self, problem: ProblemFile, table: dict[str, Any], folders: Path) -> None:
        self._here, self._variables = problem.path.parent.absolute(), problem.variables
        self._written = shlex.join(table["command"])
        self._templates = {
            inside_folder(name): _read_template(self._here / source)
            for name, source in table.get("templates", {}).items()
        }
        self._copies = [self._here / name for name in table.get("copy", [])]
        for source in self._copies:
            if not source.exists() or folders.resolve().is_relative_to(source.resolve()):
                raise ValueError(f"cannot copy {source}: it is missing, or holds the evaluations")
        self._runs_own_copy = False
        self._results = {os.path.normpath(o.file) for o in problem.outputs if o.file}
        self._command = self._locate(table["command"], problem.cluster is not None)
        self._check_placeholders(folders)

    def _locate(self, command: list[str], remote: bool) -> list[str]:
        """The program runs in its own folder, so it and its script get absolute paths."""
        first, *rest = command
        own = {source.name: source for source in self._copies}
        own |= {name: template.source for name, template in self._templates.items()}
        name = os.path.expanduser(self._fill(first, {}))
        plain = os.path.normpath(name)
        if plain in own and (os.access(own[plain], os.X_OK) or plain != name):
            first, self._runs_own_copy = plain, True
        elif not _PLACEHOLDER.search(name):
            found = find_executable(name, self._here)
            if found is None and not remote:  # The workers may have it on their PATH.
                raise ValueError(f"the program {first!r} was not found, or is not executable")
            first = found or first
        script = os.path.normpath(rest[0]) if rest else ""
        if script not in {*own, *self._results} and os.path.isfile(self._here / script):
            rest[0] = str(self._here / rest[0])
        return [first, *rest]

    def _check_placeholders(self, folders: Path) -> None:
        texts = [*self._command, *(template.text for template in self._templates.values())]
        used = {match[1] for text in texts for match in _PLACEHOLDER.finditer(text)}
        for variable in self._variables:
            if variable.name not in used and not variable.is_fixed:
                raise ValueError(
                    f"the variable {variable.name!r} does not reach the program: "
                    f"write {{{variable.name}}} in the command or in a template"
                )
            for value in variable.choices or [variable.first]:
                for text in texts:
                    self._fill(text, {variable.name: value})
                is_argument = any(f"{{{variable.name}" in word for word in self._command[1:])
                check_arguments(
                    self.command({variable.name: value}, folders), [as_text(value)] * is_argument
                )

    def _fill(self, text: str, point: dict[str, Any]) -> str:
        """Braces around anything but a known name belong to the program's own syntax."""
        values = {"here": self._here, "python": sys.executable, **point}

        def replace(match: re.Match[str]) -> str:
            if match[1] not in values:
                return match[0]
            try:
                return format(values[match[1]], match[2]) if match[2] else as_text(values[match[1]])
            except (TypeError, ValueError) as error:
                raise ValueError(f"cannot fill in {match[0]}: {error}") from None

        return _PLACEHOLDER.sub(replace, text)

    def _completed(self, point: dict[str, Any]) -> dict[str, Any]:
        """An inactive variable has its first value, so that an input deck stays valid."""
        return {v.name: point.get(v.name, v.first) for v in self._variables}

    def command(self, point: dict[str, Any], folder: Path) -> list[str]:
        """The words that start the program for a point."""
        point = self._completed(point)
        first, *rest = (self._fill(word, point) for word in self._command)
        if self._runs_own_copy:
            first = str(folder / first)
        elif _PLACEHOLDER.search(self._command[0]):
            first = find_executable(first, folder) or first
        return [first, *rest]

    def write(self, point: dict[str, Any], folder: Path) -> None:
        """Put the copies and the filled templates into an attempt's folder."""
        for source in self._copies:
            copy = shutil.copytree if source.is_dir() else shutil.copy2
            copy(source, folder / source.name)
        for name, (_, text, encoding, mode) in self._templates.items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            filled = self._fill(text, self._completed(point))
            target.write_bytes(filled.encode(encoding, "surrogateescape"))
            target.chmod(mode | 0o600)
        for stale in filter(Path.is_file, map(folder.joinpath, self._results)):
            os.utime(stale, (COPIED_IN, COPIED_IN))

    def describe(self, last_evaluation: tuple[float, float]) -> dict[str, str]:
        """The command, and a digest of each of the user's files that shape the result.

        An argument that changed between the times of the last evaluation is the program's own log.
        """
        from fastrbf.journal.code import describe_script

        named = [Path(self._fill(word, {})) for word in self._command]
        files = [("template", template.source) for template in self._templates.values()]
        files += [("copy", source) for source in self._copies]
        facts = {"command": self._written, "inputs": listed(sorted(p.name for _, p in files), 999)}
        for path in (p for p in named if p.is_relative_to(self._here) and os.path.isfile(p)):
            if path.suffix == ".py" and (syntax := describe_script(path.read_bytes())):
                facts[f"script {path.name}"] = f"version {syntax}"
            elif (
                path == named[0]
                or not last_evaluation[0] <= path.stat().st_mtime <= last_evaluation[1]
            ):
                files.append(("file", path))
        return facts | {f"{kind} {path.name}": f"version {_digest(path)}" for kind, path in files}


def _read_template(path: Path) -> _Template:
    data = read_bytes(path, LIMITS.template_mib)
    encoding = found if (found := encoding_of(data)).startswith(("utf-16", "utf-32")) else "utf-8"
    text = data.decode(encoding, "surrogateescape")
    return _Template(path, text, encoding, path.stat().st_mode & 0o777)


def _digest(path: Path) -> str:
    digest, room = hashlib.sha256(), LIMITS.digested_mib << 20
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file() and "__pycache__" not in file.parts:
            if (size := file.stat().st_size) > room:
                digest.update(str(size).encode())
            else:  # A checkout on another system may change the line ends, and nothing else.
                digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
                room -= size
    return digest.hexdigest()[:12]
