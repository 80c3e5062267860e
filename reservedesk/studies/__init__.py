"""The studies' files and reports. Their method is in `settlement.ratemaking`."""
