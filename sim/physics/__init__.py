"""From a scene to converter counts. It knows nothing of the detector."""
