"""From samples as they arrive to steps on an even grid."""
