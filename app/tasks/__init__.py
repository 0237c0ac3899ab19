"""The work that runs in child processes. See `app.processes` for how a task is called.

Parents import these modules to name a task, so the heavy imports wait inside the functions.
"""
