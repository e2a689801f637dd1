"""Element sets, and what follows from them: sunlight, beta angle and contacts."""
