"""The README's figure and its table."""

from common import run

run("paper")
