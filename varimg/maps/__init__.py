"""Maps of space, in RAS millimetres. Forward is from the fixed space to the moving one."""
