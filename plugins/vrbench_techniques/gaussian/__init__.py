"""Other ways to build a Gaussian vector, which put its variance in the first few inputs."""
