"""The train's side of the fleet loop: uploads, map downloads and reports of failed APs."""
