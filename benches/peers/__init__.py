"""Each module runs one tool: `measure` gives its outcome for a case. Times leave out imports and compiling."""
