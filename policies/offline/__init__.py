"""The mathematics that turns surveys and models into maps and tables. No daemon imports it."""
