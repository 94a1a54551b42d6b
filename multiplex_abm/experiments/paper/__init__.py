"""The figures and claims of Rozan, Simoy, Bouzat and Kuperman, computed afresh from its tables."""
