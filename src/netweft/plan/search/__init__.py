"""The planner's models and heuristics. They number the nodes, links and connections."""
