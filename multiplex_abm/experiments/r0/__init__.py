"""R0 by simulation, and the rates that give one."""
