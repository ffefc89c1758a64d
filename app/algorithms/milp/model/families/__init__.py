"""The families of constraints. Each adds nothing unless a request needs it. Only the solver's process imports them."""
