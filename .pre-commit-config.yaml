# The tools are those of the active environment, so that they are the versions that CI runs.
repos:
  - repo: local
    hooks:
      - {id: ruff, name: ruff check, entry: ruff check --fix, language: system, types_or: [python, jupyter]}
      - {id: format, name: ruff format, entry: ruff format, language: system, types_or: [python, jupyter]}
      - {id: mypy, name: mypy, entry: mypy, language: system, types: [python], pass_filenames: false}
