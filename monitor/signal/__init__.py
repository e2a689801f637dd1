"""Signal processing that knows no channel or model: periods and spikes."""
