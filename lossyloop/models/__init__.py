"""Plants that are code: a Python file, an FMU or a MuJoCo file. Opening one runs it."""
