"""Files: IWRF packets, moment files and CfRadial."""
