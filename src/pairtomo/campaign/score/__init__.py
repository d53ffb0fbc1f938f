"""The fifth stage: aggregate the runs into a campaign's tables and its cube."""
