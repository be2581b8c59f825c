"""The routes, a module for each of the analyst's jobs. Their slow parts are in `web.work`."""
