"""What can be done to one spectrum, with its uncertainties carried along."""
