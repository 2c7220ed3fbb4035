"""One file for each kind of job: which stages it uses, and how."""
