"""From YAML to a validated, immutable study."""
