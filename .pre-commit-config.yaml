# `pip install -e '.[lint]' && pre-commit install`. The hooks run the active environment's tools, as CI does.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(sdrsac_cli/.*\.py|pyproject\.toml)$
        pass_filenames: false
