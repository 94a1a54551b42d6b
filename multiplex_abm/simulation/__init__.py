"""The Mesa model, its people, engines and interventions."""
