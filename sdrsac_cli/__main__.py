"""Python entry for `python -m sdrsac_cli`."""

from sdrsac_cli.cli.app import main

if __name__ == "__main__":
    main()
