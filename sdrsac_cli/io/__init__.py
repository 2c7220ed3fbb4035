"""Files in and out. Each reader names the file and the cause when it refuses one."""
