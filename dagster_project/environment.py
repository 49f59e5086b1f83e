"""The environment variables that the command and the code location read."""

from pathlib import Path

DATA_DIR_VARIABLE = "MCWVA_DATA_DIR"
HOME_VARIABLE = "MCWVA_DAGSTER_HOME"
WATCH_VARIABLE = "MCWVA_STUDIES_DIR"
UI_URL_VARIABLE = "MCWVA_UI_URL"

DEFAULT_DATA_DIR = Path("mcwva-data")
