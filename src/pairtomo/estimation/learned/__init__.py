"""The method `learned`: a regression from summaries of probes of several sizes to the loads."""
