"""xpol config"""

import typer

from .options import ConfigFile, Overrides, settings_from

app = typer.Typer(no_args_is_help=True, help="Check or print the settings.", rich_markup_mode=None)


@app.command()
def check(config: ConfigFile = None, overrides: Overrides = None) -> None:
    """Check every key's name, type and range."""
    settings_from(config, overrides)
    print("The settings are valid.")


@app.command()
def show(config: ConfigFile = None, overrides: Overrides = None) -> None:
    """Print the settings as TOML, with every default."""
    from ..config.load import to_toml

    print(to_toml(settings_from(config, overrides)))
