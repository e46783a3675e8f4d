"""Values: links, scenarios, surfaces, solutions and circuits."""
