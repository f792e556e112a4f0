"""What users hold, turned into arrays and times: values, time axes, tables, panels, parameters."""
