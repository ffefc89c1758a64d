"""One module per resource. `app.api.application` lists their routers."""
